"""The `kendama` command: options and printing."""

from pipelines.cli.main import main

__all__ = ["main"]
