CREATE OR REPLACE VIEW readings AS
SELECT meter_id, start, minutes, import_kwh, coalesce(export_kwh, 0) AS export_kwh, estimated, source_id
FROM stored_readings JOIN stored_meter_keys USING (meter_key);

CREATE OR REPLACE VIEW replaced_readings AS
SELECT meter_id, start, minutes, import_kwh, coalesce(export_kwh, 0) AS export_kwh, estimated,
       earlier.source, later.source AS replaced_by, later.loaded_at AS replaced_at
FROM stored_replaced_readings AS replaced
JOIN stored_meter_keys USING (meter_key)
JOIN stored_sources AS earlier ON earlier.source_id = replaced.source_id
JOIN stored_sources AS later ON later.source_id = replaced.replaced_by;

CREATE OR REPLACE VIEW rejected_rows AS FROM stored_rejected_rows;

CREATE OR REPLACE VIEW meters AS
SELECT meter_id, "group", segment, station, portfolio
FROM (FROM stored_meter_keys SEMI JOIN stored_meter_totals ON meter = meter_key)
FULL JOIN (SELECT DISTINCT * EXCLUDE (source_id) FROM stored_meters) USING (meter_id);

-- Two files may repeat a row, and each keeps its own copy so that either can be withdrawn.
CREATE OR REPLACE VIEW events AS SELECT DISTINCT * EXCLUDE (source_id) FROM stored_events;
CREATE OR REPLACE VIEW prices AS SELECT DISTINCT * EXCLUDE (source_id) FROM stored_prices;
CREATE OR REPLACE VIEW temperature AS SELECT DISTINCT * EXCLUDE (source_id) FROM stored_temperature;
CREATE OR REPLACE VIEW reports AS SELECT DISTINCT * EXCLUDE (source_id) FROM stored_reports;
CREATE OR REPLACE VIEW outages AS SELECT DISTINCT * EXCLUDE (source_id) FROM stored_outages;
CREATE OR REPLACE VIEW supply AS SELECT * EXCLUDE (source_id) FROM stored_supply;

CREATE OR REPLACE VIEW sources AS
SELECT * EXCLUDE (timezone, path, file_state, settings, place, lineage, is_gone, must_reread, is_withdrawn)
FROM stored_sources;

CREATE OR REPLACE VIEW ingest_notices AS SELECT source, code, message, "count" FROM stored_notices;
