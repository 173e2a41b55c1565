"""The long runs behind the figures in the docs: `python -m tests.studies.NAME`."""
