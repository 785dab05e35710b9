"""How a study is started: Prefect flows and the command line."""
