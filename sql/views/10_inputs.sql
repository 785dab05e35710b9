CREATE OR REPLACE VIEW readings AS
SELECT meter_id, start, minutes, import_kwh, export_kwh, estimated, source_id
FROM stored_readings JOIN stored_meter_keys USING (meter_key);

CREATE OR REPLACE VIEW meters AS
SELECT meter_id, "group", segment, station
FROM stored_meter_keys FULL JOIN (SELECT DISTINCT * EXCLUDE (source_id) FROM stored_meters) USING (meter_id);

-- Two files may repeat a row, and each keeps its own copy so that either can be withdrawn.
CREATE OR REPLACE VIEW events AS SELECT DISTINCT * EXCLUDE (source_id) FROM stored_events;
CREATE OR REPLACE VIEW prices AS SELECT DISTINCT * EXCLUDE (source_id) FROM stored_prices;
CREATE OR REPLACE VIEW temperature AS SELECT DISTINCT * EXCLUDE (source_id) FROM stored_temperature;
CREATE OR REPLACE VIEW reports AS SELECT DISTINCT * EXCLUDE (source_id) FROM stored_reports;
CREATE OR REPLACE VIEW outages AS SELECT DISTINCT * EXCLUDE (source_id) FROM stored_outages;
CREATE OR REPLACE VIEW supply AS SELECT * EXCLUDE (source_id) FROM stored_supply;

CREATE OR REPLACE VIEW sources AS SELECT * EXCLUDE (path, file_state, settings) FROM stored_sources;

CREATE OR REPLACE VIEW ingest_notices AS SELECT source, code, message, "count" FROM stored_notices;
