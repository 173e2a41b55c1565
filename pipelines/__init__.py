"""Dagster definitions, the report and the `kendama` command.

`read_table` and `read_throw` are part of Kendama's Python interface. They load on first use,
so the command is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pipelines.audit.frames import read_table
    from pipelines.report.throws.series import read_throw

__all__ = ["read_table", "read_throw"]
_MODULES = {"read_table": "audit.frames", "read_throw": "report.throws.series"}


def __getattr__(name: str) -> Any:
    if name in __all__:
        return getattr(import_module(f"pipelines.{_MODULES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
