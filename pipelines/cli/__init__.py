"""The `kendama` command. Its modules import the heavy libraries only inside the commands."""

from pipelines.cli.main import main

__all__ = ["main"]
