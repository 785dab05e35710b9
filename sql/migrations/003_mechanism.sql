CREATE TABLE all_price_response (
    run_id BIGINT NOT NULL,
    price_per_kwh DOUBLE NOT NULL,
    change_pct DOUBLE NOT NULL,
    low_pct DOUBLE,
    high_pct DOUBLE,
    normal_price_per_kwh DOUBLE NOT NULL,
    elasticity DOUBLE NOT NULL,
    used BOOLEAN NOT NULL,
    estimator VARCHAR NOT NULL,
    periods BIGINT NOT NULL,
    meters BIGINT NOT NULL,
    control_meters BIGINT NOT NULL,
    placebo_pct DOUBLE,
    placebo_low_pct DOUBLE,
    placebo_high_pct DOUBLE,
    placebo_passes BOOLEAN
);

CREATE TABLE all_segment_price_response (
    run_id BIGINT NOT NULL,
    price_per_kwh DOUBLE NOT NULL,
    segment VARCHAR NOT NULL,
    meters BIGINT NOT NULL,
    change_pct DOUBLE NOT NULL,
    low_pct DOUBLE,
    high_pct DOUBLE,
    own_change_pct DOUBLE NOT NULL,
    own_weight DOUBLE NOT NULL
);

CREATE TABLE all_program_findings (
    run_id BIGINT NOT NULL,
    topic VARCHAR NOT NULL,
    headline VARCHAR NOT NULL,
    detail VARCHAR NOT NULL
);

CREATE TABLE all_line_scores (
    run_id BIGINT NOT NULL,
    elasticity DOUBLE,
    reward_per_kwh DOUBLE NOT NULL,
    is_study BOOLEAN NOT NULL,
    pool_size BIGINT NOT NULL,
    resources BIGINT NOT NULL,
    self_report_error_pct DOUBLE NOT NULL,
    conventional_error_pct DOUBLE NOT NULL,
    difference_pct DOUBLE NOT NULL,
    difference_low_pct DOUBLE,
    difference_high_pct DOUBLE,
    verdict VARCHAR NOT NULL,
    self_report_bias_pct DOUBLE NOT NULL,
    conventional_bias_pct DOUBLE NOT NULL,
    deadband_kwh DOUBLE NOT NULL
);

CREATE TABLE all_lines (
    run_id BIGINT NOT NULL,
    elasticity DOUBLE,
    reward_per_kwh DOUBLE NOT NULL,
    is_study BOOLEAN NOT NULL,
    conventional_method VARCHAR NOT NULL,
    clear_from_pool_size BIGINT,
    ahead_from_pool_size BIGINT
);

CREATE TABLE all_designs (
    run_id BIGINT NOT NULL,
    program VARCHAR NOT NULL,
    pool_size BIGINT NOT NULL,
    call_probability DOUBLE NOT NULL,
    penalty_lambda DOUBLE,
    deadband_kwh DOUBLE,
    resources BIGINT NOT NULL,
    target_kw DOUBLE NOT NULL,
    meters_recruited BIGINT NOT NULL,
    fair_payment DOUBLE NOT NULL,
    payment_error DOUBLE NOT NULL,
    recruitment_cost DOUBLE NOT NULL,
    total_cost DOUBLE NOT NULL,
    outlay DOUBLE NOT NULL,
    penalty_income DOUBLE NOT NULL,
    extra_cost DOUBLE NOT NULL,
    extra_cost_low DOUBLE,
    extra_cost_high DOUBLE,
    leaving_pct DOUBLE,
    losing_pct DOUBLE,
    ruled_out_because VARCHAR,
    chosen BOOLEAN NOT NULL
);

CREATE TABLE all_calling_groups (
    run_id BIGINT NOT NULL,
    meter_id VARCHAR NOT NULL,
    calling_group BIGINT,
    expected_kw DOUBLE NOT NULL
);

CREATE TABLE all_calls (
    run_id BIGINT NOT NULL,
    event_id VARCHAR NOT NULL,
    calling_group BIGINT NOT NULL,
    drawn BOOLEAN NOT NULL,
    target_kw DOUBLE NOT NULL,
    group_kw DOUBLE NOT NULL,
    reserve_meters BIGINT NOT NULL,
    reserve_kw DOUBLE NOT NULL,
    met_by_group BOOLEAN NOT NULL,
    met BOOLEAN NOT NULL,
    unread_meters BIGINT NOT NULL
);

CREATE TABLE all_supply_curve (
    run_id BIGINT NOT NULL,
    load_mwh DOUBLE NOT NULL,
    price_per_mwh DOUBLE NOT NULL
);

CREATE TABLE all_supply_threshold (
    run_id BIGINT NOT NULL,
    threshold_price_per_mwh DOUBLE NOT NULL,
    published BOOLEAN NOT NULL,
    peak_load_mwh DOUBLE,
    peak_price_per_mwh DOUBLE,
    reduction_mwh DOUBLE,
    on_edge BOOLEAN,
    saving DOUBLE,
    fit_rmse_per_mwh DOUBLE
);

CREATE TABLE all_operator_costs (
    run_id BIGINT NOT NULL,
    call_probability DOUBLE NOT NULL,
    "groups" BIGINT NOT NULL,
    target_kw DOUBLE NOT NULL,
    meters_recruited BIGINT NOT NULL,
    market_cost DOUBLE,
    fair_payment DOUBLE NOT NULL,
    inflation_cost DOUBLE NOT NULL,
    recruitment_cost DOUBLE NOT NULL,
    cost_without_recruitment DOUBLE NOT NULL,
    cost_with_recruitment DOUBLE NOT NULL,
    penalty_income DOUBLE NOT NULL,
    conventional_without_recruitment DOUBLE NOT NULL,
    conventional_with_recruitment DOUBLE NOT NULL,
    is_least BOOLEAN NOT NULL
);

CREATE TABLE all_ledger (
    run_id BIGINT NOT NULL,
    method VARCHAR NOT NULL,
    basis VARCHAR NOT NULL,
    event_id VARCHAR NOT NULL,
    start TIMESTAMPTZ NOT NULL,
    resource_id VARCHAR NOT NULL,
    called BOOLEAN NOT NULL,
    status VARCHAR NOT NULL,
    baseline_kwh DOUBLE,
    metered_kwh DOUBLE,
    reduction_kwh DOUBLE,
    payment DECIMAL(18, 2),
    penalty DECIMAL(18, 2),
    amount DECIMAL(18, 2),
    floored_amount DECIMAL(18, 2)
);

CREATE TABLE all_load_impacts (
    run_id BIGINT NOT NULL,
    method VARCHAR NOT NULL,
    basis VARCHAR NOT NULL,
    event_id VARCHAR NOT NULL,
    start TIMESTAMPTZ NOT NULL,
    minutes BIGINT NOT NULL,
    meters BIGINT NOT NULL,
    reference_kwh DOUBLE NOT NULL,
    observed_kwh DOUBLE NOT NULL,
    impact_kwh DOUBLE NOT NULL,
    impact_p10_kwh DOUBLE,
    impact_p30_kwh DOUBLE,
    impact_p50_kwh DOUBLE,
    impact_p70_kwh DOUBLE,
    impact_p90_kwh DOUBLE,
    temperature_c DOUBLE
);

CREATE TABLE all_control_checks (
    run_id BIGINT NOT NULL,
    method VARCHAR NOT NULL,
    basis VARCHAR NOT NULL,
    event_id VARCHAR,
    meter_events BIGINT NOT NULL,
    reference_kwh DOUBLE NOT NULL,
    measured_kwh DOUBLE NOT NULL,
    control_kwh DOUBLE NOT NULL,
    control_low_kwh DOUBLE,
    control_high_kwh DOUBLE,
    bias_pct DOUBLE,
    bias_low_pct DOUBLE,
    bias_high_pct DOUBLE
);
