-- What a study last made of each file. `place` is its position in the study's list. `lineage` is a digest of
-- the file and all before it, and is NULL if it was loaded while readings accumulated.
ALTER TABLE stored_sources ADD COLUMN place INTEGER;
ALTER TABLE stored_sources ADD COLUMN lineage VARCHAR;
ALTER TABLE stored_sources ADD COLUMN is_gone BOOLEAN;
ALTER TABLE stored_sources ADD COLUMN must_reread BOOLEAN;
ALTER TABLE stored_sources ADD COLUMN is_withdrawn BOOLEAN DEFAULT false;

-- Stretches in which a file met another load's readings of the very same intervals, and repeated them, or
-- lacked a channel ('import' or 'export') and borrowed it from them.
CREATE TABLE stored_repeats (
    source_id INTEGER NOT NULL,
    meter_key INTEGER NOT NULL,
    start TIMESTAMPTZ NOT NULL,
    "end" TIMESTAMPTZ NOT NULL,
    is_repeat BOOLEAN NOT NULL,
    borrows VARCHAR
);

-- Earlier formats kept no such record. Reading the files that have repeats again makes it.
UPDATE stored_sources SET must_reread = true
WHERE is_current AND kind = 'readings' AND (
    path IN (SELECT path FROM stored_sources WHERE NOT is_current)
    OR source_id IN (SELECT source_id FROM stored_notices WHERE code = 'already_stored')
);

-- The files that the latest run saw.
CREATE TABLE stored_run_sources AS
SELECT source_id, source, kind, sha256, is_gone FROM stored_sources
WHERE is_current AND loaded_at <= (SELECT max(started_at) FROM all_runs);

-- The reports that were last written.
CREATE TABLE stored_outputs (run_id BIGINT NOT NULL, name VARCHAR NOT NULL, sha256 VARCHAR NOT NULL);

-- The views that drbaseline made. Any other is an analyst's.
CREATE TABLE stored_views (name VARCHAR NOT NULL);

CREATE TABLE stored_settlement_changes (
    run_id BIGINT NOT NULL,
    method VARCHAR NOT NULL,
    event_id VARCHAR NOT NULL,
    resource_id VARCHAR NOT NULL,
    earlier_amount DECIMAL(18, 2),
    amount DECIMAL(18, 2),
    what_changed VARCHAR NOT NULL,
    cause VARCHAR NOT NULL
);
