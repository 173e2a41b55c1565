"""The Dagster wiring: assets, checks, jobs, sensors and the schedule."""
