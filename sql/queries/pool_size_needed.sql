-- What is the smallest pool tried in which each method's RRMSE is under 20%, as PJM asks?
SELECT
    method,
    min(pool_size) FILTER (rrmse_pct < 20) AS smallest_passing_pool,
    max(pool_size) AS largest_pool_tried,
    round(arg_max(rrmse_pct, pool_size), 1) AS its_rrmse_pct
FROM scores
WHERE behaviour = 'honest'
GROUP BY method
ORDER BY smallest_passing_pool NULLS LAST, its_rrmse_pct, method;
