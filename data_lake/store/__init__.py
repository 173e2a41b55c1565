"""Immutable versions of tables on disk, and their lineage."""

from data_lake.store.lake import Lake
from data_lake.store.rows import to_table

__all__ = ["Lake", "to_table"]
