-- Readings carry a small integer in place of the meter id, and have no primary key: one would make
-- loading ten times slower. Ingest keeps (meter_key, start) unique and the rows clustered by meter_key.
CREATE TABLE stored_meter_keys (meter_key INTEGER NOT NULL, meter_id VARCHAR NOT NULL);

CREATE TABLE stored_readings (
    meter_key INTEGER NOT NULL,
    start TIMESTAMPTZ NOT NULL,
    minutes SMALLINT NOT NULL,
    import_kwh DOUBLE,
    export_kwh DOUBLE,
    estimated BOOLEAN NOT NULL,
    source_id INTEGER NOT NULL
);
