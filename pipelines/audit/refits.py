"""What is due for a capture: a first result, a stale one, or the count of an arm's throws."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from data_lake.captures import Capture
from data_lake.store import Lake
from data_lake.store.digest import json_digest
from kendama_core.errors import InputError, cause_of
from pipelines.audit.runs import RUNS
from pipelines.audit.standing import Audit, audit_lake
from pipelines.settings import Layer, Settings, merge
from pipelines.settings.home import Home
from pipelines.settings.schema import rules_of
from pipelines.stages.chain import Chain, fitted_with, is_practice
from pipelines.stages.stage import UnmeasuredError

Need = tuple[
    Layer, str, str
]  # overrides, the reason in words, and what tells it from an earlier one


@dataclass(frozen=True)
class Refit:
    capture: Capture
    overrides: Layer
    key: str  # the same for as long as the same work is due
    reason: str
    counts_arm_throws: bool = False  # or else it is a campaign


def due_refits(
    home: Home,
    lake: Lake,
    edited: Mapping[str, str] | None = None,
    audit: Audit | None = None,
    faults: dict[str, str] | None = None,
) -> list[Refit]:
    """A capture that cannot be looked at joins `faults` under its digest, if that is given.

    `edited` is the code that a run would load, where it is not this process's. Whatever such a
    run stores looks stale from here, so it is then no cause for another.
    """
    audit, refits = audit or audit_lake(home, lake), []
    for capture in audit.captures:
        try:
            refits += _refits(home, lake, capture, audit, edited)
        except Exception as error:
            if faults is None:
                raise
            faults.setdefault(capture.version.digest, cause_of(error))
    return refits


def _refits(
    home: Home, lake: Lake, capture: Capture, audit: Audit, edited: Mapping[str, str] | None
) -> list[Refit]:
    chain, refits = Chain.of(home, lake, capture, {}), {}
    for parents in chain.hardware_pools():
        if not lake.find(chain.stages["catch_rates"].recipe(chain.settings, parents)):
            key = json_digest([parents[-1].id, chain.stages["catch_rates"].code_version])
            refits[""] = Refit(capture, {}, key[:32], "the arm's throws are not counted", True)
    for overrides, reason, cause in (
        *_needs(home, chain, audit),
        *_plant_needs(home, chain, audit),
    ):
        key = json_digest([capture.id, *_work(home, lake, capture, overrides), edited or cause])
        refits[json_digest(overrides)] = Refit(capture, overrides, key[:32], reason)
    return list(refits.values())


def _work(home: Home, lake: Lake, capture: Capture, overrides: Layer) -> list[Any]:
    try:
        chain = Chain.of(home, lake, capture, overrides)
    except InputError as error:  # another home's overrides; the run is refused, and says why
        return [str(error)]
    recipes = [(s.config(chain.settings), s.code_version) for s in chain.stages.values()]
    return [recipes, [run.id for run in chain.measurements()]]


def _needs(home: Home, chain: Chain, audit: Audit) -> Iterator[Need]:
    lake, capture = chain.lake, Capture(chain.require("noise_captures"))
    if unmeasured(chain):
        return
    fitted = lake.versions("catch_rates", capture.version.digest)
    if not fitted and not why_no_result(home, lake, capture):
        for point in chain.settings.sweep_layers(simulated=False):
            yield merge(fitted_with(lake, capture), point), "a new capture", ""
    for run in lake.versions(RUNS, capture.version.digest)[-1:]:  # the arm's next controller
        overrides = run.labels.get("overrides", rules_of(chain.settings.game).on_arm({}))
        with suppress(InputError):  # it can no longer throw with those settings
            if not Chain.of(home, lake, capture, overrides).find("controller_configs"):
                news = "practice" if is_practice(run) else "throws"
                yield overrides, f"new {news} on the arm", run.id
    for result in audit.of(capture)[0]:
        if result.source == "simulation" and result.can_be_refitted:
            yield result.use.overrides, result.stale[0], result.use.time


def _plant_needs(home: Home, chain: Chain, audit: Audit) -> Iterator[Need]:
    """A capture that a game is played on keeps its overrides, so that no throws are added."""
    results, plants = audit.of(capture := Capture(chain.require("noise_captures")))
    standing = [plant for plant in plants if not plant.superseded_by]
    result = next((result for result in results if result.source == "simulation"), None)
    if standing:
        plant = min(standing, key=lambda plant: bool(plant.elsewhere))  # this home's, if any
        if plant.status == "stale" and plant.can_be_refitted:
            yield plant.use.overrides, plant.stale[0], plant.use.time
    elif result or not capture.is_position:
        settings = result.settings if result else home.settings()
        fits = settings and not too_short(capture, settings)
        if settings and fits and Chain(chain.lake, settings, capture).uses("plant_tubes"):
            yield result.use.overrides if result else {}, "the plant has no tube", ""


def why_no_result(home: Home, lake: Lake, capture: Capture) -> str | None:
    """Why a capture without results is not played by itself. None if it is."""
    chain = Chain.of(home, lake, capture, fitted_with(lake, capture))
    if capture.source == "simulated":
        return "a simulated camera plays when you launch its campaign, or on the schedule"
    if too_short(capture, chain.settings):
        return f"its {capture.version.rows} samples are too few for every n in campaign.n"
    return unmeasured(chain) if capture.is_position else chain.why_unused("plant_tubes")


def unmeasured(chain: Chain) -> str | None:
    """What an arm must do before this capture can be fitted, if anything."""
    try:
        chain.measurements()
    except UnmeasuredError as error:
        return str(error)
    return None


def too_short(capture: Capture, settings: Settings) -> bool:
    """For every n, so that a refit could only fail."""
    return capture.version.rows < min(settings.campaign.n)
