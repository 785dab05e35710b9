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
