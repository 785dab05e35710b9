CREATE OR REPLACE VIEW ledger_totals AS
SELECT
    method, basis, event_id, start,
    count(*) FILTER (status = 'settled' AND called) AS paid_lines,
    count(*) FILTER (status = 'settled' AND NOT called) AS penalty_lines,
    count(*) FILTER (status <> 'settled') AS flagged_lines,
    sum(reduction_kwh) AS reduction_kwh,
    sum(payment)::DECIMAL(18, 2) AS payment,
    sum(penalty)::DECIMAL(18, 2) AS penalty,
    sum(amount)::DECIMAL(18, 2) AS amount,
    sum(floored_amount)::DECIMAL(18, 2) AS floored_amount
FROM ledger
GROUP BY method, basis, event_id, start;
