-- Verdicts, net impacts, impossible readings, real events, and where each reading came from.

ALTER TABLE all_scores ADD COLUMN next_season_low DOUBLE;
ALTER TABLE all_scores ADD COLUMN next_season_high DOUBLE;

CREATE TABLE all_impossible_readings (
    run_id BIGINT NOT NULL,
    meter_id VARCHAR NOT NULL,
    start TIMESTAMPTZ NOT NULL,
    kwh DOUBLE NOT NULL,
    usual_peak_kwh DOUBLE NOT NULL,
    left_out BOOLEAN NOT NULL
);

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

-- What a study last made of each file. `place` is its position in the study's list. `lineage` is a digest of
-- the file and all before it, and is NULL if it was loaded while readings accumulated.
ALTER TABLE stored_sources ADD COLUMN place INTEGER;
ALTER TABLE stored_sources ADD COLUMN lineage VARCHAR;
ALTER TABLE stored_sources ADD COLUMN is_gone BOOLEAN;
ALTER TABLE stored_sources ADD COLUMN must_reread BOOLEAN;
ALTER TABLE stored_sources ADD COLUMN is_withdrawn BOOLEAN DEFAULT false;

-- Stretches in which a file met another load's readings of the very same intervals, and repeated them, or
-- lacked a channel ('import' or 'export') and borrowed it from them.
CREATE TABLE stored_repeats (
    source_id INTEGER NOT NULL,
    meter_key INTEGER NOT NULL,
    start TIMESTAMPTZ NOT NULL,
    "end" TIMESTAMPTZ NOT NULL,
    is_repeat BOOLEAN NOT NULL,
    borrows VARCHAR
);

-- Earlier formats kept no such record. Reading the files that have repeats again makes it.
UPDATE stored_sources SET must_reread = true
WHERE is_current AND kind = 'readings' AND (
    path IN (SELECT path FROM stored_sources WHERE NOT is_current)
    OR source_id IN (SELECT source_id FROM stored_notices WHERE code = 'already_stored')
);

-- The files that the latest run saw.
CREATE TABLE stored_run_sources AS
SELECT source_id, source, kind, sha256, is_gone FROM stored_sources
WHERE is_current AND loaded_at <= (SELECT max(started_at) FROM all_runs);

-- The reports that were last written.
CREATE TABLE stored_outputs (run_id BIGINT NOT NULL, name VARCHAR NOT NULL, sha256 VARCHAR NOT NULL);

-- The views that drbaseline made. Any other is an analyst's.
CREATE TABLE stored_views (name VARCHAR NOT NULL);

CREATE TABLE stored_settlement_changes (
    run_id BIGINT NOT NULL,
    method VARCHAR NOT NULL,
    event_id VARCHAR NOT NULL,
    resource_id VARCHAR NOT NULL,
    earlier_amount DECIMAL(18, 2),
    amount DECIMAL(18, 2),
    what_changed VARCHAR NOT NULL,
    cause VARCHAR NOT NULL
);
