-- What real events did, the screens of meters, and statements.

CREATE TABLE all_event_effects (
    run_id BIGINT NOT NULL,
    event_id VARCHAR,
    period VARCHAR NOT NULL,
    reference_kwh DOUBLE NOT NULL,
    metered_kwh DOUBLE NOT NULL,
    change_kwh DOUBLE NOT NULL,
    change_pct DOUBLE,
    low_pct DOUBLE,
    high_pct DOUBLE,
    placebo_pct DOUBLE,
    placebo_low_pct DOUBLE,
    placebo_high_pct DOUBLE
);

CREATE TABLE all_event_profiles (
    run_id BIGINT NOT NULL,
    event_id VARCHAR,
    period VARCHAR NOT NULL,
    hour BIGINT NOT NULL,
    start TIMESTAMPTZ,
    events BIGINT NOT NULL,
    reference_kwh DOUBLE NOT NULL,
    metered_kwh DOUBLE NOT NULL,
    change_kwh DOUBLE NOT NULL,
    change_pct DOUBLE,
    low_pct DOUBLE,
    high_pct DOUBLE,
    placebo_pct DOUBLE,
    placebo_low_pct DOUBLE,
    placebo_high_pct DOUBLE
);

CREATE TABLE all_event_totals (
    run_id BIGINT NOT NULL,
    event_id VARCHAR,
    start TIMESTAMPTZ NOT NULL,
    "end" TIMESTAMPTZ NOT NULL,
    events BIGINT NOT NULL,
    meters BIGINT NOT NULL,
    reference VARCHAR NOT NULL,
    cut_kwh DOUBLE NOT NULL,
    cut_low_kwh DOUBLE,
    cut_high_kwh DOUBLE,
    cut_kw DOUBLE NOT NULL,
    net_cut_kwh DOUBLE NOT NULL,
    net_cut_low_kwh DOUBLE,
    net_cut_high_kwh DOUBLE,
    placebo_passes BOOLEAN
);

CREATE TABLE all_matched_controls (
    run_id BIGINT NOT NULL,
    meter_id VARCHAR NOT NULL,
    control_id VARCHAR NOT NULL,
    weight DOUBLE NOT NULL
);

CREATE TABLE all_match_balance (
    run_id BIGINT NOT NULL,
    trait VARCHAR NOT NULL,
    participants DOUBLE NOT NULL,
    candidates DOUBLE NOT NULL,
    matched DOUBLE NOT NULL,
    gap_before_sd DOUBLE NOT NULL,
    gap_after_sd DOUBLE NOT NULL
);

CREATE TABLE all_replayed_scores (
    run_id BIGINT NOT NULL,
    method VARCHAR NOT NULL,
    pool_size BIGINT NOT NULL,
    shift_pct DOUBLE,
    bias_pct DOUBLE,
    bias_low_pct DOUBLE,
    bias_high_pct DOUBLE
);

CREATE TABLE all_gaming_screen (
    run_id BIGINT NOT NULL,
    meter_id VARCHAR NOT NULL,
    events BIGINT NOT NULL,
    rise_pct DOUBLE NOT NULL,
    low_pct DOUBLE,
    high_pct DOUBLE,
    q_value DOUBLE NOT NULL,
    flagged BOOLEAN NOT NULL,
    method VARCHAR NOT NULL,
    amount_at_stake DOUBLE NOT NULL
);

CREATE TABLE all_site_methods (
    run_id BIGINT NOT NULL,
    meter_id VARCHAR NOT NULL,
    method VARCHAR NOT NULL,
    events BIGINT NOT NULL,
    bias_pct DOUBLE NOT NULL,
    rrmse_pct DOUBLE NOT NULL,
    passes BOOLEAN NOT NULL,
    best BOOLEAN NOT NULL
);

CREATE TABLE all_site_choice (
    run_id BIGINT NOT NULL,
    meters BIGINT NOT NULL,
    one_method VARCHAR NOT NULL,
    one_rrmse_pct DOUBLE NOT NULL,
    site_rrmse_pct DOUBLE NOT NULL,
    gain_pct DOUBLE NOT NULL,
    gain_low_pct DOUBLE,
    gain_high_pct DOUBLE,
    verdict VARCHAR NOT NULL
);

CREATE TABLE all_level_steps (
    run_id BIGINT NOT NULL,
    meter_id VARCHAR NOT NULL,
    day DATE NOT NULL,
    ratio DOUBLE NOT NULL,
    events BIGINT NOT NULL
);

CREATE TABLE all_statements (
    run_id BIGINT NOT NULL,
    resource_id VARCHAR NOT NULL,
    month DATE NOT NULL,
    method VARCHAR NOT NULL,
    events BIGINT NOT NULL,
    flagged_events BIGINT NOT NULL,
    reduction_kwh DOUBLE NOT NULL,
    payment DECIMAL(18, 2),
    penalty DECIMAL(18, 2),
    capacity_kw DOUBLE NOT NULL,
    capacity_amount DECIMAL(18, 2),
    amount DECIMAL(18, 2),
    floored_amount DECIMAL(18, 2)
);

CREATE TABLE all_event_costs (
    run_id BIGINT NOT NULL,
    method VARCHAR NOT NULL,
    basis VARCHAR NOT NULL,
    is_program_method BOOLEAN NOT NULL,
    credited_kwh DOUBLE NOT NULL,
    capacity_amount DECIMAL(18, 2),
    amount DECIMAL(18, 2),
    floored_amount DECIMAL(18, 2),
    flagged_lines BIGINT NOT NULL,
    credited_pct_of_cut DOUBLE,
    cost_per_cut_kwh DOUBLE,
    cost_per_net_kwh DOUBLE
);

ALTER TABLE stored_meters ADD COLUMN portfolio VARCHAR;
