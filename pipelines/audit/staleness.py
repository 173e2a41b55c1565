"""Whether asking for a result again today would give another one.

Dagster looks one step up the graph. This walks the whole chain.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from data_lake.store.version import Version
from pipelines.stages.chain import Chain, arm_code_version
from pipelines.stages.tables import STAGES

Lineage = Mapping[str, Sequence[Version]]


def stale_reasons(chain: Chain, lineage: Lineage) -> list[str]:
    """Why these versions are not what `chain` would use, earliest stage first."""
    reasons = []
    for table, stage in STAGES.items():
        versions = lineage.get(table, ())
        if any(version.recipe.code_version != stage.code_version for version in versions):
            reasons.append(f"the code of {table} has changed")
        elif table == "sim_rollouts":
            if versions and not any(_covers(version, chain) for version in versions):
                reasons.append("the config asks for more throws, or another seed")
        elif versions and (keys := dict(changes(versions[0].config, stage.config(chain.settings)))):
            reasons.append(f"the config has changed: {', '.join(keys)}")
    if any(
        run.recipe.code_version != arm_code_version()
        for run in lineage.get("hardware_rollouts", ())
    ):
        reasons.append("the code of hardware_rollouts has changed")
    measured_on = list(lineage["tracking_disturbance"][0].recipe.parents)
    if measured_on != [run.ref for run in chain.arm_rollouts()]:
        reasons.append("W has been measured again on the arm")
    return list(dict.fromkeys(reasons))


def _covers(rollouts: Version, chain: Chain) -> bool:
    played, wanted = rollouts.config["campaign"], chain.settings.campaign
    return bool(played["seed"] == wanted.seed and played["rollouts"] >= wanted.rollouts)


def changes(
    old: Mapping[str, Any], new: Mapping[str, Any], prefix: str = ""
) -> Iterator[tuple[str, Any]]:
    """Each dotted key at which two configs differ, with its new value."""
    for key in sorted(old.keys() | new.keys()):
        before, after = old.get(key), new.get(key)
        if isinstance(before, Mapping) and isinstance(after, Mapping):
            yield from changes(before, after, f"{prefix}{key}.")
        elif before != after:
            yield prefix + key, after
