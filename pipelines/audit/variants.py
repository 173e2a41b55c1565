"""A result's variant: the settings in which it departs from the benchmark's."""

from functools import cache
from typing import Any

from pipelines.audit.staleness import Lineage, changes, spelled
from pipelines.settings import resolve
from pipelines.stages.game import stages_of

_IN_EVERY_LABEL = ("campaign.", "controller_files", "rig.max_joint_acceleration_degrees")
_SWEPT = ("support.epsilon", "tube.observer_gain")


def variant(lineage: Lineage, but: tuple[str, ...] = ()) -> str:
    """As "key = value, ...", without those that a series' label gives anyway."""
    configs = lineage["controller_configs"][0]
    benchmark = _benchmark(configs.config["rig"]["name"], configs.facts.get("toy"))
    found = {
        key: value
        for table in benchmark.keys() & lineage.keys()
        for key, value in changes(benchmark[table], lineage[table][0].config)
        if value is not None and not key.startswith((*_IN_EVERY_LABEL, *but))
        if key.split(".")[0] in benchmark[table]
    }
    return ", ".join(f"{key} = {spelled(found[key])}" for key in sorted(found))


def departures(lineage: Lineage) -> str:
    """The variant but for the axes of a sweep, which a sweep's plots name in their own way."""
    return variant(lineage, _SWEPT)


@cache
def _benchmark(rig: str, toy: str | None) -> dict[str, dict[str, Any]]:
    settings = resolve({"rig": {"name": rig}, "toy": {"name": toy}})
    return {table: stage.config(settings) for table, stage in stages_of(settings.game).items()}
