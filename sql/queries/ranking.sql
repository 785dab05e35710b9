-- Which method puts the least money in the wrong place, at each pool size?
-- Underpaying counts as much as overpaying. participation says whether self-reporters would stay.
SELECT
    pool_size, behaviour,
    rank() OVER (PARTITION BY pool_size, behaviour ORDER BY scores.payment_error) AS rank,
    method,
    round(season_payment_error, 2) AS season_payment_error,
    round(season_excess_payment, 2) AS season_excess_payment,
    round(bias_pct, 1) AS bias_pct,
    round(rrmse_pct, 1) AS rrmse_pct
FROM scores
ORDER BY ALL;
