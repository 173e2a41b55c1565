"""Dagster has one partition for each capture, under the capture's id."""

from collections.abc import Iterable

import dagster as dg

from data_lake.captures import Capture

_NAME = "captures"
PARTITION_TAG = "dagster/partition"
CAPTURES = dg.DynamicPartitionsDefinition(name=_NAME)


def partition_keys(instance: dg.DagsterInstance) -> set[str]:
    return set(instance.get_dynamic_partitions(_NAME))


def add_partitions(instance: dg.DagsterInstance, captures: Iterable[Capture]) -> None:
    instance.add_dynamic_partitions(_NAME, [capture.id for capture in captures])


def capture_tags(capture: Capture) -> dict[str, str]:
    """For a run, so that a person can tell whose it is."""
    return {"kendama/capture": capture.name}
