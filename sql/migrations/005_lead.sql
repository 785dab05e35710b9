ALTER TABLE all_price_response ADD COLUMN fitted_elasticity DOUBLE;
ALTER TABLE all_price_response ADD COLUMN fitted_change_pct DOUBLE;
ALTER TABLE all_price_response ADD COLUMN fits BOOLEAN;
ALTER TABLE all_designs ADD COLUMN event_probability DOUBLE;
ALTER TABLE all_designs ADD COLUMN net_kw DOUBLE;
ALTER TABLE all_designs ADD COLUMN quiet_day_kwh DOUBLE;
ALTER TABLE all_designs ADD COLUMN quiet_day_cost DOUBLE;
ALTER TABLE all_calls ADD COLUMN uncalled_rise_kw DOUBLE;
ALTER TABLE all_calls ADD COLUMN net_kw DOUBLE;
ALTER TABLE all_operator_costs ADD COLUMN deadband_cost DOUBLE;
ALTER TABLE all_operator_costs ADD COLUMN net_kw DOUBLE;
ALTER TABLE all_operator_costs ADD COLUMN cost_per_net_kwh DOUBLE;

CREATE TABLE all_verdicts (
    run_id BIGINT NOT NULL,
    method VARCHAR NOT NULL,
    pool_size BIGINT NOT NULL,
    verdict VARCHAR NOT NULL,
    reason VARCHAR NOT NULL,
    recommended BOOLEAN NOT NULL,
    bias_pct DOUBLE,
    bias_low_pct DOUBLE,
    bias_high_pct DOUBLE,
    payment_error DOUBLE NOT NULL,
    excess_payment DOUBLE NOT NULL,
    fair_payment DOUBLE NOT NULL,
    holdback_meters BIGINT NOT NULL,
    holdback_cost DOUBLE NOT NULL,
    changes_at_share DOUBLE,
    changes_to VARCHAR
);

CREATE TABLE all_what_ifs (
    run_id BIGINT NOT NULL,
    reward_per_kwh DOUBLE NOT NULL,
    elasticity DOUBLE,
    gaming_share DOUBLE NOT NULL,
    is_study BOOLEAN NOT NULL,
    method VARCHAR NOT NULL,
    pool_size BIGINT NOT NULL,
    verdict VARCHAR NOT NULL,
    reason VARCHAR NOT NULL,
    recommended BOOLEAN NOT NULL,
    bias_pct DOUBLE,
    bias_low_pct DOUBLE,
    bias_high_pct DOUBLE,
    payment_error DOUBLE NOT NULL,
    excess_payment DOUBLE NOT NULL,
    fair_payment DOUBLE NOT NULL
);

CREATE TABLE all_net_impacts (
    run_id BIGINT NOT NULL,
    method VARCHAR NOT NULL,
    behaviour VARCHAR NOT NULL,
    pool_size BIGINT NOT NULL,
    called_cut_kwh DOUBLE NOT NULL,
    uncalled_rise_kwh DOUBLE NOT NULL,
    other_rise_kwh DOUBLE NOT NULL,
    net_kwh DOUBLE NOT NULL,
    realised_net_kwh DOUBLE NOT NULL,
    outlay DOUBLE NOT NULL,
    cost_per_net_kwh DOUBLE
);

CREATE TABLE all_design_foresight (
    run_id BIGINT NOT NULL,
    chance_seen DOUBLE NOT NULL,
    bias_pct DOUBLE NOT NULL,
    error_pct DOUBLE NOT NULL,
    conventional_error_pct DOUBLE NOT NULL,
    net_pct DOUBLE NOT NULL,
    fails BOOLEAN NOT NULL
);

CREATE TABLE all_event_predictability (
    run_id BIGINT NOT NULL,
    called_by VARCHAR NOT NULL,
    days BIGINT NOT NULL,
    events BIGINT NOT NULL,
    forecast_error_c DOUBLE NOT NULL,
    chance_seen DOUBLE NOT NULL
);
