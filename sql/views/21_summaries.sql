-- The percentiles are those of quantile_cont, which would hold every score in memory. Here the scores are counted
-- in narrow buckets, and only the buckets around each percentile are sorted.
CREATE OR REPLACE VIEW score_spread AS
WITH buckets AS (
    SELECT *, sum(n) OVER (PARTITION BY method, behaviour, pool_size, is_bias ORDER BY bucket) - n AS below,
              sum(n) OVER (PARTITION BY method, behaviour, pool_size, is_bias) AS total
    FROM (SELECT method, behaviour, pool_size, is_bias, floor(100 * sign(pct) * ln(1 + abs(pct))) AS bucket, count(pct) AS n
          FROM (SELECT *, unnest([true, false]) AS is_bias, unnest([bias_pct, rrmse_pct]) AS pct
                FROM resource_scores WHERE bias_pct IS NOT NULL)
          GROUP BY ALL HAVING n > 0)
),
around AS (
    SELECT *, (total - 1)::DOUBLE * (percentile / 100) AS place
    FROM buckets, (VALUES (10), (50), (90)) AS percentiles(percentile)
    WHERE ceil(place) >= below AND floor(place) < below + n
),
neighbours AS (
    SELECT method, behaviour, pool_size, is_bias, percentile, pct, place - floor(place) AS share
    FROM (SELECT *, floor(100 * sign(pct) * ln(1 + abs(pct))) AS bucket
          FROM (SELECT *, unnest([bias_pct, rrmse_pct]) AS pct, unnest([true, false]) AS is_bias
                FROM resource_scores WHERE bias_pct IS NOT NULL))
    JOIN around USING (method, behaviour, pool_size, is_bias, bucket)
    QUALIFY below - 1 + row_number() OVER (
        PARTITION BY method, behaviour, pool_size, is_bias, percentile, bucket ORDER BY pct
    ) BETWEEN floor(place) AND ceil(place)
),
percentiles AS (
    SELECT
        method, behaviour, pool_size,
        max(pct) FILTER (is_bias AND percentile = 10) AS bias_p10_pct,
        max(pct) FILTER (is_bias AND percentile = 50) AS bias_p50_pct,
        max(pct) FILTER (is_bias AND percentile = 90) AS bias_p90_pct,
        max(pct) FILTER (NOT is_bias AND percentile = 10) AS rrmse_p10_pct,
        max(pct) FILTER (NOT is_bias AND percentile = 50) AS rrmse_p50_pct,
        max(pct) FILTER (NOT is_bias AND percentile = 90) AS rrmse_p90_pct
    FROM (SELECT method, behaviour, pool_size, is_bias, percentile, min(pct) * (1 - share) + max(pct) * share AS pct
          FROM neighbours GROUP BY method, behaviour, pool_size, is_bias, percentile, share)
    GROUP BY ALL
),
shares AS (
    SELECT
        method, behaviour, pool_size,
        count(*) AS resources,
        100 * avg((excess_payment > 0)::INTEGER) AS overpaid_pct,
        100 * avg(passes_rrmse::INTEGER) AS passes_rrmse_pct,
        100 * avg(passes_bias::INTEGER) AS passes_bias_pct
    FROM resource_scores WHERE bias_pct IS NOT NULL GROUP BY ALL
)
SELECT method, behaviour, pool_size, resources, bias_p10_pct, bias_p50_pct, bias_p90_pct,
       rrmse_p10_pct, rrmse_p50_pct, rrmse_p90_pct, overpaid_pct, passes_rrmse_pct, passes_bias_pct
FROM shares JOIN percentiles USING (method, behaviour, pool_size)
ORDER BY pool_size, method, behaviour;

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
