CREATE OR REPLACE VIEW control_validation AS
WITH fits AS (
    SELECT
        pool_size, resource_id,
        sum(true_kwh * baseline_kwh) / nullif(sum(baseline_kwh * baseline_kwh), 0) AS slope,
        100 * sqrt(avg(pow(baseline_kwh - true_kwh, 2))) / nullif(abs(avg(true_kwh)), 0) AS cv_rmse_pct
    FROM baselines
    WHERE method = 'control_group' AND behaviour = 'honest'
    GROUP BY pool_size, resource_id
)
SELECT
    pool_size, resource_id, controls, slope, cv_rmse_pct,
    1.645 * cv_rmse_pct AS precision_pct,
    controls >= 150 AS passes_controls,
    coalesce(slope BETWEEN 0.95 AND 1.05, false) AS passes_slope,
    coalesce(precision_pct < 10, false) AS passes_precision,
    passes_controls AND passes_slope AND passes_precision AS passes
FROM control_counts JOIN fits USING (pool_size, resource_id);
