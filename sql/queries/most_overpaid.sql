-- Which ten meters does each method overpay most, when they are honest?
SELECT
    method,
    resource_id AS meter_id,
    segment,
    round(excess_payment, 2) AS excess_payment,
    round(bias_pct, 1) AS bias_pct,
    resource_events AS events
FROM resource_scores AS scored LEFT JOIN meters ON meters.meter_id = resource_id
WHERE pool_size = 1 AND behaviour = 'honest' AND scored.excess_payment > 0
QUALIFY row_number() OVER (PARTITION BY method ORDER BY scored.excess_payment DESC, resource_id) <= 10
ORDER BY method, scored.excess_payment DESC, resource_id;
