CREATE OR REPLACE VIEW score_spread AS
SELECT
    method, behaviour, pool_size,
    count(*) AS resources,
    quantile_cont(bias_pct, 0.1) AS bias_p10_pct,
    quantile_cont(bias_pct, 0.5) AS bias_p50_pct,
    quantile_cont(bias_pct, 0.9) AS bias_p90_pct,
    quantile_cont(rrmse_pct, 0.1) AS rrmse_p10_pct,
    quantile_cont(rrmse_pct, 0.5) AS rrmse_p50_pct,
    quantile_cont(rrmse_pct, 0.9) AS rrmse_p90_pct,
    100 * avg((excess_payment > 0)::INTEGER) AS overpaid_pct,
    100 * avg(passes_rrmse::INTEGER) AS passes_rrmse_pct,
    100 * avg(passes_bias::INTEGER) AS passes_bias_pct
FROM resource_scores
WHERE bias_pct IS NOT NULL
GROUP BY method, behaviour, pool_size;

CREATE OR REPLACE VIEW participation AS
WITH totals AS (
    SELECT
        method, behaviour, pool_size,
        count(*) AS resources,
        -- A loss of a billionth is rounding.
        100 * avg((expected_gain < -1e-9)::INTEGER) AS leaving_pct,
        nullif(abs(sum(true_kwh)), 0) AS load_kwh,
        sum(COLUMNS('_kwh$|_gain$|_penalty$|_hours$'))
    FROM self_report_resources
    GROUP BY method, behaviour, pool_size
)
SELECT
    method, behaviour, pool_size, resources, leaving_pct,
    100 * forecast_error_kwh / load_kwh AS forecast_error_pct,
    100 * inflation_kwh / load_kwh AS inflation_pct,
    deadband_kwh / meter_hours AS mean_deadband_kwh,
    uncalled_penalty, uncalled_shift_kwh, expected_gain, realised_gain,
    100 * expected_gain / (load_kwh * retail_price_per_kwh) AS expected_gain_pct,
    100 * realised_gain / (load_kwh * retail_price_per_kwh) AS realised_gain_pct
FROM totals, (SELECT retail_price_per_kwh FROM all_runs ORDER BY run_id DESC LIMIT 1);
