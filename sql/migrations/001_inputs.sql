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

-- One row for each version of each file. `identity` is its path, and `settings` how it was read.
CREATE TABLE stored_sources (
    source_id INTEGER NOT NULL,
    source VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    format VARCHAR NOT NULL,
    sha256 VARCHAR NOT NULL,
    bytes BIGINT NOT NULL,
    "rows" BIGINT NOT NULL,
    rejected_rows BIGINT NOT NULL,
    loaded_at TIMESTAMPTZ NOT NULL,
    is_current BOOLEAN NOT NULL,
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
    source_id INTEGER NOT NULL, "row" BIGINT NOT NULL, meter_id VARCHAR, reason VARCHAR NOT NULL, detail VARCHAR NOT NULL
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
