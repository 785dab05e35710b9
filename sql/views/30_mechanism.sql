CREATE OR REPLACE VIEW price_response AS
SELECT * EXCLUDE (run_id) FROM all_price_response WHERE run_id = (SELECT max(run_id) FROM all_runs);

CREATE OR REPLACE VIEW segment_price_response AS
SELECT * EXCLUDE (run_id) FROM all_segment_price_response WHERE run_id = (SELECT max(run_id) FROM all_runs);

CREATE OR REPLACE VIEW program_findings AS
SELECT * EXCLUDE (run_id) FROM all_program_findings WHERE run_id = (SELECT max(run_id) FROM all_runs);

CREATE OR REPLACE VIEW line_scores AS
SELECT * EXCLUDE (run_id) FROM all_line_scores WHERE run_id = (SELECT max(run_id) FROM all_runs);

CREATE OR REPLACE VIEW lines AS
SELECT * EXCLUDE (run_id) FROM all_lines WHERE run_id = (SELECT max(run_id) FROM all_runs);

CREATE OR REPLACE VIEW designs AS
SELECT * EXCLUDE (run_id) FROM all_designs WHERE run_id = (SELECT max(run_id) FROM all_runs);

CREATE OR REPLACE VIEW calling_groups AS
SELECT * EXCLUDE (run_id) FROM all_calling_groups WHERE run_id = (SELECT max(run_id) FROM all_runs);

CREATE OR REPLACE VIEW calls AS
SELECT * EXCLUDE (run_id) FROM all_calls WHERE run_id = (SELECT max(run_id) FROM all_runs);

CREATE OR REPLACE VIEW supply_curve AS
SELECT * EXCLUDE (run_id) FROM all_supply_curve WHERE run_id = (SELECT max(run_id) FROM all_runs);

CREATE OR REPLACE VIEW supply_threshold AS
SELECT * EXCLUDE (run_id) FROM all_supply_threshold WHERE run_id = (SELECT max(run_id) FROM all_runs);

CREATE OR REPLACE VIEW operator_costs AS
SELECT * EXCLUDE (run_id) FROM all_operator_costs WHERE run_id = (SELECT max(run_id) FROM all_runs);

CREATE OR REPLACE VIEW ledger AS
SELECT * EXCLUDE (run_id) FROM all_ledger WHERE run_id = (SELECT max(run_id) FROM all_runs);

CREATE OR REPLACE VIEW load_impacts AS
SELECT * EXCLUDE (run_id) FROM all_load_impacts WHERE run_id = (SELECT max(run_id) FROM all_runs);

CREATE OR REPLACE VIEW control_checks AS
SELECT * EXCLUDE (run_id) FROM all_control_checks WHERE run_id = (SELECT max(run_id) FROM all_runs);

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
