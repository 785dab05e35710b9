-- How much more does each method pay in a season when modelled consumers game it?
SELECT
    pool_size, method,
    round(gamed.season_excess_payment - honest.season_excess_payment, 2) AS added_season_payment,
    round(gamed.bias_pct - honest.bias_pct, 1) AS added_bias_pct
FROM scores AS honest JOIN scores AS gamed USING (method, pool_size)
WHERE honest.behaviour = 'honest' AND gamed.behaviour = 'strategic'
ORDER BY pool_size, added_season_payment DESC, method;
