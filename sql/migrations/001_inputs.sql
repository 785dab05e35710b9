-- Readings carry a small integer in place of the meter id, and have no primary key: one would make
-- loading ten times slower. Ingest keeps (meter_key, start) unique and the rows clustered by meter_key.
CREATE TABLE stored_meter_keys (meter_key INTEGER NOT NULL, meter_id VARCHAR NOT NULL);

-- Naming each column's compression saves DuckDB from trying every method on every row group.
CREATE TABLE stored_readings (
    meter_key INTEGER NOT NULL USING COMPRESSION rle,
    start TIMESTAMPTZ NOT NULL USING COMPRESSION bitpacking,
    minutes SMALLINT NOT NULL USING COMPRESSION rle,
    import_kwh DOUBLE USING COMPRESSION alp,
    export_kwh DOUBLE USING COMPRESSION rle,
    estimated BOOLEAN NOT NULL USING COMPRESSION rle,
    source_id INTEGER NOT NULL USING COMPRESSION rle
);

-- One row for each version of each file. The last three columns tell whether it must be read again.
CREATE TABLE stored_sources (
    source_id INTEGER NOT NULL,
    source VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    format VARCHAR NOT NULL,
    sha256 VARCHAR NOT NULL,
    bytes BIGINT NOT NULL,
    "rows" BIGINT NOT NULL,
    rejected_rows BIGINT NOT NULL,
    meters BIGINT,
    first_start TIMESTAMPTZ,
    last_start TIMESTAMPTZ,
    interval_minutes INTEGER[],
    unit VARCHAR,
    loaded_at TIMESTAMPTZ NOT NULL,
    is_current BOOLEAN NOT NULL,
    timezone VARCHAR,
    path VARCHAR NOT NULL,
    file_state VARCHAR NOT NULL,
    settings VARCHAR NOT NULL
);

CREATE TABLE stored_notices (
    source_id INTEGER, source VARCHAR, code VARCHAR NOT NULL, message VARCHAR NOT NULL, "count" BIGINT NOT NULL
);

CREATE TABLE stored_replaced_readings (
    meter_key INTEGER NOT NULL,
    start TIMESTAMPTZ NOT NULL,
    minutes SMALLINT NOT NULL,
    import_kwh DOUBLE,
    export_kwh DOUBLE,
    estimated BOOLEAN NOT NULL,
    source_id INTEGER NOT NULL,
    replaced_by INTEGER NOT NULL
);

CREATE TABLE stored_rejected_rows (
    source VARCHAR NOT NULL,
    "row" BIGINT NOT NULL,
    meter_id VARCHAR,
    reason VARCHAR NOT NULL,
    detail VARCHAR NOT NULL,
    source_id INTEGER NOT NULL
);

-- Data quality, kept up to date by ingest (ingest/quality). `meter` is a meter_key, and times are
-- minutes since 1970.
CREATE TABLE stored_meter_totals (
    meter INTEGER NOT NULL,
    first_start INTEGER NOT NULL,
    last_end INTEGER NOT NULL,
    readings BIGINT NOT NULL,
    covered_minutes BIGINT NOT NULL,
    estimated_minutes BIGINT NOT NULL,
    longest_minutes INTEGER NOT NULL,
    run_start INTEGER,
    run_end INTEGER,
    run_kwh DOUBLE,
    octaves BIGINT[48] NOT NULL,
    import_by_hour DOUBLE[24] NOT NULL,
    export_by_hour DOUBLE[24] NOT NULL,
    spikes BIGINT NOT NULL,
    spike_kw DOUBLE,
    suspect_zone BOOLEAN
);

CREATE TABLE stored_stretches (
    meter INTEGER NOT NULL, code VARCHAR NOT NULL, start INTEGER NOT NULL, "end" INTEGER NOT NULL
);

CREATE TABLE stored_meters (
    meter_id VARCHAR NOT NULL, "group" VARCHAR, segment VARCHAR, station VARCHAR, source_id INTEGER NOT NULL
);

CREATE TABLE stored_events (
    event_id VARCHAR NOT NULL,
    start TIMESTAMPTZ NOT NULL,
    "end" TIMESTAMPTZ NOT NULL,
    "group" VARCHAR,
    meter_id VARCHAR,
    source_id INTEGER NOT NULL
);

CREATE TABLE stored_prices (
    start TIMESTAMPTZ NOT NULL,
    "end" TIMESTAMPTZ NOT NULL,
    price_per_kwh DOUBLE NOT NULL,
    "group" VARCHAR,
    source_id INTEGER NOT NULL
);

CREATE TABLE stored_temperature (
    station VARCHAR, start TIMESTAMPTZ NOT NULL, temperature_c DOUBLE NOT NULL, source_id INTEGER NOT NULL
);

CREATE TABLE stored_reports (
    meter_id VARCHAR NOT NULL,
    start TIMESTAMPTZ NOT NULL,
    minutes SMALLINT,
    kwh DOUBLE NOT NULL,
    reported_at TIMESTAMPTZ,
    source_id INTEGER NOT NULL
);

CREATE TABLE stored_outages (
    start TIMESTAMPTZ NOT NULL, "end" TIMESTAMPTZ NOT NULL, "group" VARCHAR, meter_id VARCHAR, source_id INTEGER NOT NULL
);

CREATE TABLE stored_supply (load_mwh DOUBLE NOT NULL, price_per_mwh DOUBLE NOT NULL, source_id INTEGER NOT NULL);
