"""Dagster has one partition for each capture, under the capture's id."""

from collections.abc import Iterable

import dagster as dg

from data_lake.captures import Capture

_NAME = "captures"
CAPTURES = dg.DynamicPartitionsDefinition(name=_NAME)


def partition_keys(instance: dg.DagsterInstance) -> set[str]:
    return set(instance.get_dynamic_partitions(_NAME))


def add_partitions(instance: dg.DagsterInstance, captures: Iterable[Capture]) -> None:
    instance.add_dynamic_partitions(_NAME, [capture.id for capture in captures])
