"""Dagster definitions, the report and the `kendama` command."""
