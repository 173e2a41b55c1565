"""`kendama ui`: Dagster's web server and daemon, and who may use them."""
