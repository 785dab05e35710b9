-- What the control group's validation needs beside the baselines.

CREATE TABLE all_control_counts (
    run_id BIGINT NOT NULL,
    pool_size BIGINT NOT NULL,
    resource_id VARCHAR NOT NULL,
    controls BIGINT NOT NULL
);
