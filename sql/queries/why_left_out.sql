-- Which meters were left out of the comparison, on how many events, and why?
SELECT
    resource_id AS meter_id,
    count(DISTINCT event_id) AS events,
    string_agg(DISTINCT reason, ', ' ORDER BY reason) AS reasons
FROM left_out
WHERE pool_size = 1
GROUP BY resource_id
ORDER BY events DESC, meter_id;
