CREATE OR REPLACE VIEW runs AS FROM all_runs;

CREATE OR REPLACE VIEW notices AS
SELECT * EXCLUDE (run_id) FROM all_notices WHERE run_id = (SELECT max(run_id) FROM all_runs);

CREATE OR REPLACE VIEW methods AS
SELECT * EXCLUDE (run_id) FROM all_methods WHERE run_id = (SELECT max(run_id) FROM all_runs);

CREATE OR REPLACE VIEW proxy_events AS
SELECT * EXCLUDE (run_id) FROM all_proxy_events WHERE run_id = (SELECT max(run_id) FROM all_runs);

CREATE OR REPLACE VIEW pools AS
SELECT * EXCLUDE (run_id) FROM all_pools WHERE run_id = (SELECT max(run_id) FROM all_runs);

CREATE OR REPLACE VIEW baselines AS
SELECT * EXCLUDE (run_id) FROM all_baselines WHERE run_id = (SELECT max(run_id) FROM all_runs);

CREATE OR REPLACE VIEW scores AS
SELECT * EXCLUDE (run_id) FROM all_scores WHERE run_id = (SELECT max(run_id) FROM all_runs);

CREATE OR REPLACE VIEW random_day_scores AS
SELECT * EXCLUDE (run_id) FROM all_random_day_scores WHERE run_id = (SELECT max(run_id) FROM all_runs);

CREATE OR REPLACE VIEW sweep_scores AS
SELECT * EXCLUDE (run_id) FROM all_sweep_scores WHERE run_id = (SELECT max(run_id) FROM all_runs);

CREATE OR REPLACE VIEW score_breakdowns AS
SELECT * EXCLUDE (run_id) FROM all_score_breakdowns WHERE run_id = (SELECT max(run_id) FROM all_runs);

CREATE OR REPLACE VIEW comparisons AS
SELECT * EXCLUDE (run_id) FROM all_comparisons WHERE run_id = (SELECT max(run_id) FROM all_runs);

CREATE OR REPLACE VIEW resource_scores AS
SELECT * EXCLUDE (run_id) FROM all_resource_scores WHERE run_id = (SELECT max(run_id) FROM all_runs);

CREATE OR REPLACE VIEW break_even AS
SELECT * EXCLUDE (run_id) FROM all_break_even WHERE run_id = (SELECT max(run_id) FROM all_runs);

CREATE OR REPLACE VIEW event_loads AS
SELECT * EXCLUDE (run_id) FROM all_event_loads WHERE run_id = (SELECT max(run_id) FROM all_runs);

CREATE OR REPLACE VIEW left_out AS
SELECT * EXCLUDE (run_id) FROM all_left_out WHERE run_id = (SELECT max(run_id) FROM all_runs);

CREATE OR REPLACE VIEW reason_counts AS
SELECT * EXCLUDE (run_id) FROM all_reason_counts WHERE run_id = (SELECT max(run_id) FROM all_runs);

CREATE OR REPLACE VIEW self_report_resources AS
SELECT * EXCLUDE (run_id) FROM all_self_report_resources WHERE run_id = (SELECT max(run_id) FROM all_runs);

CREATE OR REPLACE VIEW forecast_coverage AS
SELECT * EXCLUDE (run_id) FROM all_forecast_coverage WHERE run_id = (SELECT max(run_id) FROM all_runs);
