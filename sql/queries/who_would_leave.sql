-- Which 25 meters expect to lose most by self-reporting? Their behaviour is modelled.
SELECT
    resource_id AS meter_id,
    segment,
    round(expected_gain, 2) AS expected_gain,
    round(uncalled_penalty, 2) AS uncalled_penalty,
    round(true_kwh, 1) AS load_kwh
FROM self_report_resources AS modelled LEFT JOIN meters ON meters.meter_id = resource_id
WHERE method = 'self_reported' AND behaviour = 'strategic' AND pool_size = 1 AND modelled.expected_gain < 0
ORDER BY modelled.expected_gain, resource_id
LIMIT 25;
