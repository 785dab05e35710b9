CREATE TABLE all_called_loads (
    run_id BIGINT NOT NULL,
    event_id VARCHAR NOT NULL,
    start TIMESTAMPTZ NOT NULL,
    meters BIGINT NOT NULL,
    mean_kwh DOUBLE
);
