CREATE OR REPLACE VIEW meter_quality AS
WITH stretches AS (
    SELECT meter,
           count(*) FILTER (code = 'gap') AS gaps,
           max("end" - start) FILTER (code = 'gap') AS gap_minutes,
           max("end" - start) FILTER (code = 'flat') AS flat_minutes,
           max("end" - start) FILTER (code = 'zero') AS zero_minutes
    FROM stored_stretches GROUP BY meter
)
SELECT meter_id,
       to_timestamp(60 * first_start::DOUBLE) AS first_start,
       to_timestamp(60 * last_end::DOUBLE) AS last_end,
       readings,
       100 * covered_minutes / (totals.last_end - totals.first_start) AS coverage_pct,
       100 * estimated_minutes / nullif(covered_minutes, 0) AS estimated_pct,
       coalesce(gaps, 0) AS gaps,
       coalesce(gap_minutes, 0) / 60 AS longest_gap_hours,
       spikes,
       coalesce(flat_minutes, 0) / 60 AS longest_flat_hours,
       coalesce(zero_minutes, 0) / 60 AS longest_zero_hours,
       suspect_zone
FROM stored_meter_totals AS totals
JOIN stored_meter_keys ON meter_key = meter
LEFT JOIN stretches USING (meter);

CREATE OR REPLACE VIEW quality_findings AS
SELECT meter_id, code, to_timestamp(60 * start::DOUBLE) AS start, to_timestamp(60 * "end"::DOUBLE) AS "end",
       (found."end" - found.start) / 60 AS hours
FROM stored_stretches AS found JOIN stored_meter_keys ON meter_key = meter
UNION ALL
SELECT meter_id, 'spike', start, to_timestamp(epoch_us(start) / 1e6 + 60 * minutes::DOUBLE), minutes / 60
FROM readings
JOIN (FROM stored_meter_keys JOIN stored_meter_totals ON meter = meter_key AND spikes > 0) USING (meter_id)
-- Half the threshold lies in the empty octaves below the spikes, out of reach of rounding.
WHERE greatest(import_kwh, export_kwh) * 60 / minutes > spike_kw / 2;

CREATE OR REPLACE VIEW quality_summary AS
WITH counts AS (
    SELECT count(*) AS total, [
        {code: 'low_coverage', finding: 'Under 90% of intervals read', meters: count(*) FILTER (coverage_pct < 90)},
        {code: 'long_gap', finding: 'A gap of a day or more', meters: count(*) FILTER (longest_gap_hours >= 24)},
        {code: 'estimated', finding: 'Over 5% of readings estimated', meters: count(*) FILTER (estimated_pct > 5)},
        {code: 'spike', finding: 'A spike far above all other readings', meters: count(*) FILTER (spikes > 0)},
        {code: 'flat', finding: 'One value for 12 hours or more', meters: count(*) FILTER (longest_flat_hours > 0)},
        {code: 'zero', finding: 'Zero for a day or more', meters: count(*) FILTER (longest_zero_hours > 0)},
        {code: 'suspect_zone', finding: 'A daily shape that suggests a wrong time zone', meters: count(*) FILTER (suspect_zone)}
    ] AS checks
    FROM meter_quality
)
SELECT code, finding, meters, 100 * meters / nullif(total, 0) AS share_pct
FROM (SELECT total, unnest(checks, recursive := true) FROM counts);
