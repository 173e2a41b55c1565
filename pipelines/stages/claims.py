"""What must be true of stored supports and sets, for the asset checks and the report."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc

from data_lake.captures import Capture, in_plane, list_captures
from data_lake.store import Lake
from data_lake.store.version import Version
from kendama_core.noise import check_support
from kendama_core.sets.box import Box
from kendama_core.sets.polytope import SET_TOLERANCE
from kendama_core.sets.second_proof import (
    PYTOPE_TOLERANCE,
    pytope_constraint_residual,
    pytope_invariance_residual,
)
from kendama_core.sets.tube import Tube
from pipelines.stages.stage import stored_box

SIGNIFICANCE = 0.01  # for more windows failing than epsilon allows


@dataclass(frozen=True)
class Verdict:
    passed: bool
    message: str


def supports_hold_their_samples(capture: Capture, supports: Version) -> Verdict:
    """A tolerance box must hold its stated share of them, and any other box all of them."""
    noise, rows = in_plane(capture.noise), supports.records()
    partial = rows[0]["method"] == "tolerance"
    sound = sum(
        1
        for row in rows
        if stored_box(row, "support").contains(noise[row["first_row"] : row["stop_row"]]).mean()
        >= (row["coverage"] if partial else 1)
    )
    held = "their stated share of" if partial else "all"
    return Verdict(sound == len(rows), f"{sound} of {len(rows)} supports hold {held} their samples")


def supports_hold_held_out_rows(capture: Capture, fits: Version, supports: Version) -> Verdict:
    """Each support may fail with chance epsilon, so a few failing windows are no alarm."""
    held_out, rows = in_plane(capture.noise[fits.facts["held_out_from"] :]), supports.records()
    if not len(held_out):
        return Verdict(False, "Not checked: the capture is too short to hold any rows out.")
    checks = [check_support(stored_box(r, "support"), r["coverage"], held_out) for r in rows]
    failed = [check for check in checks if not check.passed]
    worst = max(failed or checks, key=lambda check: check.outside)
    passed = not failed or bdtrc(len(failed) - 1, len(rows), rows[0]["epsilon"]) > SIGNIFICANCE
    summary = f"{len(rows) - len(failed)} of {len(rows)} supports pass on the held-out rows"
    if passed:
        return Verdict(True, f"{summary}, as epsilon allows.")
    return Verdict(False, f"{summary}. The worst: {worst.message}")


def camera_is_unchanged(lake: Lake, capture: Capture, supports: Version) -> Verdict:
    """This capture against the last earlier support of its environment, and the reverse.

    Looking both ways gives the same answer whichever of two captures is fitted first.
    """
    peers = [
        other
        for other in list_captures(lake)
        if (other.environment, other.axes) == (capture.environment, capture.axes)
        and (other.source == "twin") == (capture.source == "twin")
        and "simulated" not in (other.source, capture.source)
    ]
    verdicts = []
    for earlier in reversed([p for p in peers if p.version.created < capture.version.created]):
        if fitted := lake.versions("confidence_supports", earlier.version.digest):
            verdicts.append(_still_holds(earlier, fitted[-1], capture))
            break
    verdicts.append(latest_capture_fits(peers, capture, supports))
    return next((verdict for verdict in verdicts if not verdict.passed), verdicts[0])


def latest_capture_fits(peers: list[Capture], capture: Capture, supports: Version) -> Verdict:
    if peers and peers[-1].version.created > capture.version.created:
        return _still_holds(capture, supports, peers[-1])
    return Verdict(True, "No other capture of this environment to compare with.")


def _still_holds(earlier: Capture, supports: Version, later: Capture) -> Verdict:
    row = max(supports.records(), key=lambda row: row["n"])
    box, noise = stored_box(row, "support"), in_plane(later.noise)
    if not (earlier.truth_known and later.truth_known):  # only the spread can be compared
        box, noise = Box.symmetric(box.half_widths), noise - noise.mean(axis=0)
    check = check_support(box, row["coverage"], noise)
    pair = f"capture {later.id} against the n={row['n']} support of capture {earlier.id}"
    lead = "Checked" if check.passed else "The camera has changed:"
    return Verdict(check.passed, f"{lead} {pair}: {check.message}")


def sets_are_invariant(tubes: list[Tube]) -> Verdict:
    return _within(tubes, Tube.invariance_residual, SET_TOLERANCE)


def tubes_lie_within_constraints(tubes: list[Tube]) -> Verdict:
    return _within([t for t in tubes if t.feasible], Tube.constraint_residual, SET_TOLERANCE)


def pytope_agrees(tubes: list[Tube]) -> Verdict:
    def residual(tube: Tube) -> float:
        inside = pytope_constraint_residual(tube) if tube.feasible else -np.inf
        return max(pytope_invariance_residual(tube), inside)

    return _within(tubes, residual, PYTOPE_TOLERANCE)


def _within(tubes: list[Tube], residual: Callable[[Tube], float], tolerance: float) -> Verdict:
    if not tubes:
        return Verdict(True, "Every tightened set is empty, so no controller rests on this claim.")
    worst = max(map(residual, tubes))
    message = (
        f"The largest overshoot among {len(tubes)} tubes is {worst:.2g}; {tolerance:g} passes."
    )
    return Verdict(worst <= tolerance, message)
