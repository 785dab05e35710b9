-- Does a method favour one kind of customer? It does where two segments' intervals do not overlap.
SELECT
    method,
    part AS segment,
    round(bias_pct, 1) AS bias_pct,
    round(bias_low_pct, 1) AS bias_low_pct,
    round(bias_high_pct, 1) AS bias_high_pct,
    round(excess_payment, 2) AS excess_payment
FROM score_breakdowns
WHERE breakdown = 'segment' AND behaviour = 'honest'
ORDER BY method, segment;
