"""All that needs Dagster: assets, checks, jobs, sensors, the schedule, and launching them."""
