"""Whether asking for a result again today would give another one.

Dagster looks one step up the graph. This walks the whole chain.
"""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Protocol, TypeVar

from data_lake.captures import printable
from data_lake.store import Lake
from data_lake.store.digest import json_digest
from data_lake.store.uses import Use
from data_lake.store.version import Version
from pipelines.stages.chain import Chain, arm_code_version
from pipelines.stages.game import every_stage

Lineage = Mapping[str, Sequence[Version]]
# These say which questions a campaign asks, and have no part in the answer to any one of them.
_EXTENT = {"campaign.n", "campaign.controllers"}
_LONGEST_VALUE = 120  # characters


class _Traced(Protocol):
    use: Use
    stale: list[str]


Traced = TypeVar("Traced", bound=_Traced)


def stale_reasons(chain: Chain, lineage: Lineage) -> dict[str, bool]:
    """Why these versions are not what `chain` would use, earliest stage first.

    Beside each reason: whether it bears on the throws that were played, or only calls for others.
    """
    reasons = {}
    for table, stage in chain.stages.items():
        versions = lineage.get(table, ())
        if any(version.recipe.code_version != stage.code_version for version in versions):
            reasons[f"the code of {table} has changed"] = True
        elif table == "sim_rollouts":
            if versions and not any(_covers(version, chain) for version in versions):
                reasons["the config asks for more throws, or another seed"] = False
        elif versions and (keys := dict(changes(versions[0].config, stage.config(chain.settings)))):
            before = versions[0].config.get("controller_files", {})
            for path in sorted({*before, *chain.settings.controller_files}):
                if keys.pop(f"controller_files.{path}", None) and path in before:
                    reasons[f"the controller's file {path} has changed"] = True
            if keys:
                reasons[f"the config has changed: {', '.join(keys)}"] = not keys.keys() <= _EXTENT
        if versions and stage.measured:
            taken = [r for r in versions[0].recipe.parents if r.split("/")[0] not in stage.parents]
            moved = taken != [version.ref for version in stage.measured.find(chain)]
            if moved and not (stage.stays_put and _is_kept(chain, versions[0])):
                reasons[stage.measured.changed] = True
    arm_runs = lineage.get("hardware_rollouts", ())
    if any(run.recipe.code_version != arm_code_version(chain.settings.game) for run in arm_runs):
        reasons["the code of hardware_rollouts has changed"] = True
    return reasons


def other_home(lake: Lake, use: Use, reasons: list[str]) -> tuple[str | None, list[str]]:
    """The place of the home whose config or code this result follows, if that is not this one.

    Such a result is that home's to refit. The reasons come back in words that say so.
    """
    if not (reasons and use.home) or use.is_own(lake):
        return None, reasons
    if set(reasons) <= {stage.measured.changed for stage in every_stage() if stage.measured}:
        return None, reasons  # what an arm has measured since is news in every home
    place = printable(use.home["place"])
    compared = (why.replace("has changed", "differs here") for why in reasons)
    return place, [f"it follows the config and code of another home, {place}", *compared]


def in_order_of_standing(lake: Lake, results: Iterable[Traced]) -> list[Traced]:
    """The one asked for last comes first, but a stale one only if it was asked for right here.

    Otherwise a home and its copy would each refit whatever the other had just asked for.
    """
    return sorted(
        results, key=lambda r: (not r.stale or r.use.was_here(lake), r.use.time), reverse=True
    )


def _is_kept(chain: Chain, version: Version) -> bool:
    found = chain.find(version.table)
    return found is not None and found.digest == version.digest


def _covers(rollouts: Version, chain: Chain) -> bool:
    played, wanted = rollouts.config["campaign"], chain.settings.campaign
    return bool(played["seed"] == wanted.seed and played["rollouts"] >= wanted.rollouts)


def spelled(value: Any) -> str:
    """A setting's value as JSON. One as long as an arm's model goes by its name and a digest."""
    if len(text := json.dumps(value)) <= _LONGEST_VALUE:
        return text
    return f"{value.get('name', '') if isinstance(value, Mapping) else ''}#{json_digest(value)[:8]}"


def changes(
    old: Mapping[str, Any], new: Mapping[str, Any], prefix: str = ""
) -> Iterator[tuple[str, Any]]:
    """Each dotted key at which two configs differ, with its new value."""
    for key in sorted(old.keys() | new.keys()) if old != new else ():
        before, after = old.get(key), new.get(key)
        if isinstance(before, Mapping) and isinstance(after, Mapping):
            yield from changes(before, after, f"{prefix}{key}.")
        elif before != after:
            yield prefix + key, after
