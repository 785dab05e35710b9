-- On which three proxy events is each method furthest out, for single honest meters?
SELECT
    method, start,
    round(max_temperature_c, 1) AS max_temperature_c,
    round(bias_pct, 1) AS event_bias_pct,
    resource_events AS meters
FROM score_breakdowns JOIN proxy_events ON event_id = part AND day_set = 'main'
WHERE breakdown = 'event' AND behaviour = 'honest' AND pool_size = 1
QUALIFY row_number() OVER (PARTITION BY method ORDER BY abs(bias_pct) DESC, start) <= 3
ORDER BY method, abs(bias_pct) DESC, start;
