"""Which chains are due: a capture without results, a stale result, or new throws on an arm."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from data_lake.captures import Capture, list_captures
from data_lake.store import Lake
from data_lake.store.digest import json_digest
from pipelines.audit.results import audit_lake
from pipelines.settings import Layer, merge
from pipelines.settings.home import Home
from pipelines.stages.chain import ARM_OVERRIDES, Chain
from pipelines.stages.tables import STAGES


@dataclass(frozen=True)
class Refit:
    capture: Capture
    overrides: Layer
    assets: list[str]
    key: str  # the same for as long as the same work is due
    reason: str


def due_refits(home: Home, lake: Lake, edited: Mapping[str, str] | None = None) -> list[Refit]:
    """`edited` is the code that a run would load, where it is not this process's.

    Whatever such a run stores looks stale from here, and nothing can be said of what it will find
    missing. So it is asked for every asset, and a result that it stores is no cause for another.
    """
    refits = {}
    for capture, overrides, reason, cause in _needs(home, lake):
        chain = Chain(lake, home.settings(overrides), capture)
        missing = list(STAGES) if edited else chain.missing()
        first_time = ["noise_captures", "swing_up_plan"] if "noise_fits" in missing else []
        assets = dict.fromkeys([*first_time, *missing, "catch_rates", "audit", "report"])
        recipes = [(stage.config(chain.settings), stage.code_version) for stage in STAGES.values()]
        runs = [run.id for run in chain.arm_rollouts()]
        key = json_digest([capture.id, recipes, runs, edited or cause])
        refit = Refit(capture, overrides, list(assets), key[:32], reason)
        refits[capture.id, json_digest(overrides)] = refit
    return list(refits.values())


def _needs(home: Home, lake: Lake) -> Iterator[tuple[Capture, Layer, str, str]]:
    """Capture, overrides, the reason in words, and what tells this need from an earlier one."""
    settings = home.settings()
    for capture in list_captures(lake):
        # The simulated camera plays only when a person or the schedule asks.
        if capture.source != "simulated" and not lake.versions(
            "catch_rates", capture.version.digest
        ):
            base = {} if capture.source == "file" else ARM_OVERRIDES
            for point in settings.sweep_layers(with_sigma=False):
                yield capture, merge(base, point), "a new capture", ""
        for parents in Chain(lake, settings, capture).hardware_pools():
            if not lake.find(STAGES["catch_rates"].recipe(settings, parents)):
                overrides = parents[-1].labels.get("overrides", ARM_OVERRIDES)
                yield capture, overrides, "new throws on the arm", parents[-1].id
    for result in audit_lake(home, lake).results:
        if result.source == "simulation" and result.can_be_refitted:
            yield result.capture, result.use.overrides, result.stale[0], result.use.time
