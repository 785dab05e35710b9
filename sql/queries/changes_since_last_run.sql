-- How have the scores moved since the run before? NULL means a method was in only one of the two.
WITH
    latest AS (FROM all_scores WHERE run_id = (SELECT max(run_id) FROM runs)),
    earlier AS (FROM all_scores WHERE run_id = (SELECT run_id FROM runs ORDER BY run_id DESC LIMIT 1 OFFSET 1))
SELECT
    method, behaviour, pool_size,
    round(earlier.bias_pct, 2) AS earlier_bias_pct,
    round(latest.bias_pct, 2) AS latest_bias_pct,
    round(latest.rrmse_pct - earlier.rrmse_pct, 2) AS rrmse_change_pct,
    round(latest.season_excess_payment - earlier.season_excess_payment, 2) AS season_excess_payment_change
FROM latest FULL JOIN earlier USING (method, behaviour, pool_size)
ORDER BY abs(season_excess_payment_change) DESC NULLS FIRST, method, behaviour, pool_size;
