-- A large study keeps its readings, and its results for each meter, in Parquet files beside the database.

-- Where the latest run put its parts. A study that is a single file has no row.
CREATE TABLE stored_parts_folder (path VARCHAR NOT NULL);

-- `file` is relative to the folder of all parts. Runs whose rows are the same list the same file. A part that
-- is dropped stays on disk a while, for connections that are still open.
CREATE TABLE stored_parts (
    table_name VARCHAR NOT NULL,
    file VARCHAR NOT NULL,
    bytes BIGINT NOT NULL,
    dropped_at TIMESTAMPTZ,
    run_id BIGINT,
    -- For readings, which are in order of meter_key. Times are minutes since 1970.
    "rows" BIGINT,
    first_source INTEGER,
    last_source INTEGER,
    first_start INTEGER,
    last_start INTEGER,
    minutes SMALLINT[],
    first_keys INTEGER[],  -- of each row group
    last_key INTEGER
);
