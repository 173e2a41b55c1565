"""The long runs behind the figures in the docs: `python -m pipelines.bench.studies.NAME`."""
