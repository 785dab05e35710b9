-- Whose load jumps in the four hours before the real events they are called to?
-- Usual load is the same hours on like days within two weeks. Weather raises it too, so read a meter's jump
-- against the median. A jump is a reason to look, not proof of gaming.
WITH
    zone AS (SELECT timezone AS name FROM runs ORDER BY run_id DESC LIMIT 1),
    calls AS (
        SELECT DISTINCT meters.meter_id, date_trunc('hour', timezone(zone.name, events.start)) AS called_at
        FROM zone, events JOIN meters
            ON meters.meter_id = coalesce(events.meter_id, meters.meter_id)
            AND (events."group" IS NULL OR events."group" = meters."group")
    ),
    hourly AS (
        SELECT
            meter_id,
            date_trunc('hour', timezone(zone.name, start)) AS hour,
            60 * sum(import_kwh) / sum(minutes) AS kwh
        FROM zone, readings SEMI JOIN calls USING (meter_id)
        WHERE import_kwh IS NOT NULL
        GROUP BY ALL
    ),
    like_days AS (
        SELECT meter_id, called_at, days_apart, called_at + to_days(days_apart::INTEGER) AS same_time
        FROM calls, range(-14, 15) AS shifts (days_apart)
        WHERE (isodow(same_time) > 5) = (isodow(called_at) > 5)
    ),
    hours_before AS (
        SELECT meter_id, called_at, days_apart, hours, same_time - to_hours(hours) AS hour
        FROM like_days, range(1, 5) AS leads (hours)
        WHERE days_apart = 0 OR NOT EXISTS (
            FROM calls WHERE calls.meter_id = like_days.meter_id AND calls.called_at::DATE = same_time::DATE
        )
    ),
    compared AS (
        SELECT
            meter_id, called_at, hours,
            avg(kwh) FILTER (days_apart = 0) AS before_kwh,
            avg(kwh) FILTER (days_apart <> 0) AS usual_kwh
        FROM hours_before JOIN hourly USING (meter_id, hour)
        GROUP BY ALL
    )
SELECT
    meter_id,
    count(DISTINCT called_at) AS events,
    round(sum(before_kwh), 1) AS before_events_kwh,
    round(sum(usual_kwh), 1) AS usual_load_kwh,
    round(100 * (sum(before_kwh) / sum(usual_kwh) - 1), 1) AS jump_pct,
    round(median(100 * (sum(before_kwh) / sum(usual_kwh) - 1)) OVER (), 1) AS median_jump_pct
FROM compared
WHERE before_kwh IS NOT NULL AND usual_kwh IS NOT NULL
GROUP BY meter_id
HAVING sum(usual_kwh) > 0
ORDER BY jump_pct DESC, meter_id;
