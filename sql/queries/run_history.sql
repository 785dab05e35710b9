-- Which runs are kept, and which files were new to each?
WITH spans AS (SELECT *, lag(started_at) OVER (ORDER BY run_id) AS previous_start FROM runs)
SELECT
    run_id, started_at, version, spans.meters, first_day, last_day, reward_per_kwh, elasticity,
    count(source) AS new_files,
    string_agg(source, ', ' ORDER BY source) AS files
FROM spans
LEFT JOIN sources ON loaded_at <= started_at AND (previous_start IS NULL OR loaded_at > previous_start)
GROUP BY ALL
ORDER BY run_id DESC;
