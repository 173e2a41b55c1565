"""Dagster definitions, the report and the `kendama` command.

`read_table` is part of Kendama's Python interface. It loads on first use, so the command is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pipelines.audit.frames import read_table

__all__ = ["read_table"]


def __getattr__(name: str) -> Any:
    if name in __all__:
        return getattr(import_module("pipelines.audit.frames"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
