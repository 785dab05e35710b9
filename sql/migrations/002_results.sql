-- Table all_x holds view x for every run that is kept. drbaseline.schemas gives the columns' meanings.
CREATE TABLE all_runs (
    run_id BIGINT NOT NULL,
    started_at TIMESTAMPTZ NOT NULL,
    finished_at TIMESTAMPTZ NOT NULL,
    version VARCHAR NOT NULL,
    title VARCHAR NOT NULL,
    simulated BOOLEAN NOT NULL,
    timezone VARCHAR NOT NULL,
    currency VARCHAR NOT NULL,
    seed BIGINT NOT NULL,
    interval_minutes BIGINT NOT NULL,
    first_day DATE NOT NULL,
    last_day DATE NOT NULL,
    meters BIGINT NOT NULL,
    retail_price_per_kwh DOUBLE NOT NULL,
    reward_per_kwh DOUBLE NOT NULL,
    elasticity DOUBLE,
    settings VARCHAR NOT NULL
);

CREATE TABLE all_notices (
    run_id BIGINT NOT NULL,
    code VARCHAR NOT NULL,
    message VARCHAR NOT NULL,
    "count" BIGINT NOT NULL
);

CREATE TABLE all_methods (
    run_id BIGINT NOT NULL,
    method VARCHAR NOT NULL,
    title VARCHAR NOT NULL,
    family VARCHAR NOT NULL,
    reads VARCHAR NOT NULL,
    parameters VARCHAR NOT NULL,
    changed BOOLEAN NOT NULL,
    unconfirmed VARCHAR,
    skipped_because VARCHAR
);

CREATE TABLE all_proxy_events (
    run_id BIGINT NOT NULL,
    day_set VARCHAR NOT NULL,
    event_id VARCHAR NOT NULL,
    start TIMESTAMPTZ NOT NULL,
    "end" TIMESTAMPTZ NOT NULL,
    max_temperature_c DOUBLE
);

CREATE TABLE all_pools (
    run_id BIGINT NOT NULL,
    pool_size BIGINT NOT NULL,
    resource_id VARCHAR NOT NULL,
    meter_id VARCHAR NOT NULL
);

CREATE TABLE all_baselines (
    run_id BIGINT NOT NULL,
    method VARCHAR NOT NULL,
    behaviour VARCHAR NOT NULL,
    pool_size BIGINT NOT NULL,
    resource_id VARCHAR NOT NULL,
    event_id VARCHAR NOT NULL,
    start TIMESTAMPTZ NOT NULL,
    baseline_kwh DOUBLE NOT NULL,
    true_kwh DOUBLE NOT NULL
);

CREATE TABLE all_scores (
    run_id BIGINT NOT NULL,
    method VARCHAR NOT NULL,
    behaviour VARCHAR NOT NULL,
    pool_size BIGINT NOT NULL,
    bias_pct DOUBLE,
    bias_low_pct DOUBLE,
    bias_high_pct DOUBLE,
    rrmse_pct DOUBLE,
    rrmse_low_pct DOUBLE,
    rrmse_high_pct DOUBLE,
    excess_payment DOUBLE NOT NULL,
    excess_payment_low DOUBLE,
    excess_payment_high DOUBLE,
    overpayment DOUBLE NOT NULL,
    overpayment_low DOUBLE,
    overpayment_high DOUBLE,
    underpayment DOUBLE NOT NULL,
    underpayment_low DOUBLE,
    underpayment_high DOUBLE,
    payment_error DOUBLE NOT NULL,
    payment_error_low DOUBLE,
    payment_error_high DOUBLE,
    floored_excess_payment DOUBLE NOT NULL,
    floored_excess_payment_low DOUBLE,
    floored_excess_payment_high DOUBLE,
    fair_payment DOUBLE NOT NULL,
    fair_payment_low DOUBLE,
    fair_payment_high DOUBLE,
    season_excess_payment DOUBLE NOT NULL,
    season_excess_payment_low DOUBLE,
    season_excess_payment_high DOUBLE,
    season_floored_excess_payment DOUBLE NOT NULL,
    season_floored_excess_payment_low DOUBLE,
    season_floored_excess_payment_high DOUBLE,
    season_payment_error DOUBLE NOT NULL,
    season_payment_error_low DOUBLE,
    season_payment_error_high DOUBLE,
    season_fair_payment DOUBLE NOT NULL,
    season_fair_payment_low DOUBLE,
    season_fair_payment_high DOUBLE,
    resource_events BIGINT NOT NULL,
    true_kwh DOUBLE NOT NULL
);

CREATE TABLE all_random_day_scores (
    run_id BIGINT NOT NULL,
    method VARCHAR NOT NULL,
    behaviour VARCHAR NOT NULL,
    pool_size BIGINT NOT NULL,
    bias_pct DOUBLE,
    bias_low_pct DOUBLE,
    bias_high_pct DOUBLE,
    rrmse_pct DOUBLE,
    rrmse_low_pct DOUBLE,
    rrmse_high_pct DOUBLE,
    excess_payment DOUBLE NOT NULL,
    excess_payment_low DOUBLE,
    excess_payment_high DOUBLE,
    overpayment DOUBLE NOT NULL,
    overpayment_low DOUBLE,
    overpayment_high DOUBLE,
    underpayment DOUBLE NOT NULL,
    underpayment_low DOUBLE,
    underpayment_high DOUBLE,
    payment_error DOUBLE NOT NULL,
    payment_error_low DOUBLE,
    payment_error_high DOUBLE,
    floored_excess_payment DOUBLE NOT NULL,
    floored_excess_payment_low DOUBLE,
    floored_excess_payment_high DOUBLE,
    fair_payment DOUBLE NOT NULL,
    fair_payment_low DOUBLE,
    fair_payment_high DOUBLE,
    season_excess_payment DOUBLE NOT NULL,
    season_excess_payment_low DOUBLE,
    season_excess_payment_high DOUBLE,
    season_floored_excess_payment DOUBLE NOT NULL,
    season_floored_excess_payment_low DOUBLE,
    season_floored_excess_payment_high DOUBLE,
    season_payment_error DOUBLE NOT NULL,
    season_payment_error_low DOUBLE,
    season_payment_error_high DOUBLE,
    season_fair_payment DOUBLE NOT NULL,
    season_fair_payment_low DOUBLE,
    season_fair_payment_high DOUBLE,
    resource_events BIGINT NOT NULL,
    true_kwh DOUBLE NOT NULL
);

CREATE TABLE all_sweep_scores (
    run_id BIGINT NOT NULL,
    method VARCHAR NOT NULL,
    behaviour VARCHAR NOT NULL,
    pool_size BIGINT NOT NULL,
    m BIGINT,
    cap DOUBLE,
    bias_pct DOUBLE,
    bias_low_pct DOUBLE,
    bias_high_pct DOUBLE,
    rrmse_pct DOUBLE,
    rrmse_low_pct DOUBLE,
    rrmse_high_pct DOUBLE,
    excess_payment DOUBLE NOT NULL,
    excess_payment_low DOUBLE,
    excess_payment_high DOUBLE,
    overpayment DOUBLE NOT NULL,
    overpayment_low DOUBLE,
    overpayment_high DOUBLE,
    underpayment DOUBLE NOT NULL,
    underpayment_low DOUBLE,
    underpayment_high DOUBLE,
    payment_error DOUBLE NOT NULL,
    payment_error_low DOUBLE,
    payment_error_high DOUBLE,
    floored_excess_payment DOUBLE NOT NULL,
    floored_excess_payment_low DOUBLE,
    floored_excess_payment_high DOUBLE,
    fair_payment DOUBLE NOT NULL,
    fair_payment_low DOUBLE,
    fair_payment_high DOUBLE,
    season_excess_payment DOUBLE NOT NULL,
    season_excess_payment_low DOUBLE,
    season_excess_payment_high DOUBLE,
    season_floored_excess_payment DOUBLE NOT NULL,
    season_floored_excess_payment_low DOUBLE,
    season_floored_excess_payment_high DOUBLE,
    season_payment_error DOUBLE NOT NULL,
    season_payment_error_low DOUBLE,
    season_payment_error_high DOUBLE,
    season_fair_payment DOUBLE NOT NULL,
    season_fair_payment_low DOUBLE,
    season_fair_payment_high DOUBLE,
    resource_events BIGINT NOT NULL,
    true_kwh DOUBLE NOT NULL
);

CREATE TABLE all_score_breakdowns (
    run_id BIGINT NOT NULL,
    method VARCHAR NOT NULL,
    behaviour VARCHAR NOT NULL,
    pool_size BIGINT NOT NULL,
    breakdown VARCHAR NOT NULL,
    part VARCHAR NOT NULL,
    resource_events BIGINT NOT NULL,
    bias_pct DOUBLE,
    bias_low_pct DOUBLE,
    bias_high_pct DOUBLE,
    rrmse_pct DOUBLE,
    rrmse_low_pct DOUBLE,
    rrmse_high_pct DOUBLE,
    excess_payment DOUBLE NOT NULL,
    excess_payment_low DOUBLE,
    excess_payment_high DOUBLE
);

CREATE TABLE all_comparisons (
    run_id BIGINT NOT NULL,
    method VARCHAR NOT NULL,
    behaviour VARCHAR NOT NULL,
    pool_size BIGINT NOT NULL,
    other_method VARCHAR NOT NULL,
    measure VARCHAR NOT NULL,
    difference DOUBLE NOT NULL,
    low DOUBLE,
    high DOUBLE,
    verdict VARCHAR NOT NULL
);

CREATE TABLE all_resource_scores (
    run_id BIGINT NOT NULL,
    method VARCHAR NOT NULL,
    behaviour VARCHAR NOT NULL,
    pool_size BIGINT NOT NULL,
    resource_id VARCHAR NOT NULL,
    resource_events BIGINT NOT NULL,
    true_kwh DOUBLE NOT NULL,
    bias_pct DOUBLE,
    rrmse_pct DOUBLE,
    excess_payment DOUBLE NOT NULL,
    overpayment DOUBLE NOT NULL,
    underpayment DOUBLE NOT NULL,
    payment_error DOUBLE NOT NULL,
    floored_excess_payment DOUBLE NOT NULL,
    fair_payment DOUBLE NOT NULL,
    passes_rrmse BOOLEAN,
    passes_bias BOOLEAN
);

CREATE TABLE all_break_even (
    run_id BIGINT NOT NULL,
    method VARCHAR NOT NULL,
    pool_size BIGINT NOT NULL,
    unadjusted_rrmse_pct DOUBLE,
    adjusted_rrmse_pct DOUBLE,
    break_even_rise_pct DOUBLE,
    modelled_rise_pct DOUBLE
);

CREATE TABLE all_event_loads (
    run_id BIGINT NOT NULL,
    pool_size BIGINT NOT NULL,
    event_id VARCHAR NOT NULL,
    start TIMESTAMPTZ NOT NULL,
    mean_kwh DOUBLE NOT NULL
);

CREATE TABLE all_left_out (
    run_id BIGINT NOT NULL,
    pool_size BIGINT NOT NULL,
    resource_id VARCHAR NOT NULL,
    event_id VARCHAR NOT NULL,
    method VARCHAR,
    reason VARCHAR NOT NULL
);

CREATE TABLE all_reason_counts (
    run_id BIGINT NOT NULL,
    pool_size BIGINT NOT NULL,
    method VARCHAR,
    reason VARCHAR NOT NULL,
    left_out BOOLEAN NOT NULL,
    resource_events BIGINT NOT NULL,
    meaning VARCHAR NOT NULL
);

CREATE TABLE all_self_report_resources (
    run_id BIGINT NOT NULL,
    method VARCHAR NOT NULL,
    behaviour VARCHAR NOT NULL,
    pool_size BIGINT NOT NULL,
    resource_id VARCHAR NOT NULL,
    meter_hours DOUBLE NOT NULL,
    true_kwh DOUBLE NOT NULL,
    forecast_error_kwh DOUBLE NOT NULL,
    inflation_kwh DOUBLE NOT NULL,
    deadband_kwh DOUBLE NOT NULL,
    uncalled_penalty DOUBLE NOT NULL,
    uncalled_shift_kwh DOUBLE NOT NULL,
    expected_gain DOUBLE NOT NULL,
    realised_gain DOUBLE NOT NULL
);

CREATE TABLE all_forecast_coverage (
    run_id BIGINT NOT NULL,
    pool_size BIGINT NOT NULL,
    range_pct DOUBLE NOT NULL,
    held_pct DOUBLE NOT NULL,
    intervals BIGINT NOT NULL
);
