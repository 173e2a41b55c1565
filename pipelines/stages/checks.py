"""The checks of the stages that every game shares."""

from functools import partial

from data_lake.captures import Capture
from data_lake.store import Lake
from data_lake.store.version import Version
from kendama_core.control.plant.model import proves_itself
from kendama_core.noise.diagnosis import DIAGNOSES
from pipelines.stages import claims
from pipelines.stages.stage import Check, Verdict
from pipelines.stages.tables.plant import plant_finding, typical_rows, typical_tubes


def diagnosis(name: str, lake: Lake, fits: Version) -> Verdict:
    finding = next(finding for finding in fits.facts["findings"] if finding["name"] == name)
    game = _capture(lake, fits).game
    if finding["flagged"] and game and name in game.allows_for:
        return Verdict(True, f"The {game.name} game allows for this. {finding['message']}")
    return Verdict(not finding["flagged"], finding["message"])


def _capture(lake: Lake, supports: Version) -> Capture:
    return Capture(lake.parents(supports)[0])


def _tubes_prove_themselves(lake: Lake, tubes: Version) -> Verdict:
    sound = [proves_itself(tube) for _, tube in typical_tubes(tubes)]
    return Verdict(all(sound), f"{sum(sound)} of {len(sound)} tubes prove themselves.")


FIT_CHECKS = [
    Check(
        f"no_{name}",
        f"The capture shows no {name.replace('_', ' ')} that its game does not allow for.",
        partial(diagnosis, name),
    )
    for name in DIAGNOSES
]
SUPPORT_CHECKS = [
    Check(
        "support_holds_its_samples",
        "Each box holds the rows it was fitted on.",
        lambda lake, v: claims.supports_hold_their_samples(_capture(lake, v), v),
        blocking=True,
    ),
    Check(
        "support_holds_held_out_rows",
        "Rows that no fit saw bear out the promises.",
        lambda lake, v: claims.supports_hold_held_out_rows(
            _capture(lake, v), lake.parents(v)[1], v
        ),
    ),
    Check(
        "camera_is_unchanged",
        "Captures of one camera agree in location and scale.",
        lambda lake, v: claims.camera_is_unchanged(lake, _capture(lake, v)),
    ),
]
PLANT_CHECKS = [
    Check(
        "plant_tubes_prove_themselves",
        "For each n, the median window's errors stay in their sets, and those in the limits.",
        _tubes_prove_themselves,
        blocking=True,
    ),
    Check(
        "plant_has_a_controller",
        "At the largest n, the median window leaves room.",
        lambda lake, v: Verdict(typical_rows(v.records())[-1]["feasible"], plant_finding(v)),
    ),
]
