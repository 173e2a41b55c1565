"""A game's controller as a file, with its promise in words."""

from collections.abc import Mapping, Sequence
from typing import Any

from kendama_core.control.file import NEWEST, ControllerFile, Promise
from kendama_core.noise.support import percent_down

STATED = ("bound_probability", "trial_failure_probability", "feasibility_bound")
NO_GUARD = (
    "The file holds the control law alone. It has none of the checks and stops that `kendama "
    "robot` puts around it, and nothing of Kendama has run on hardware."
)
_BASES = {
    "model": "The landing bound is the model's: no throw has tested it, and it assumes that the "
    "lab is as the model says.",
    "landings": "The landing bound rests on measured landings that did not teach the controller, "
    "and assumes that the lab stays as it was in practice.",
}


def game_file(
    body: Mapping[str, Any],
    stated: Mapping[str, Any],
    support_promise: str,
    caveats: Sequence[str],
    lineage: Mapping[str, Any],
) -> ControllerFile:
    """`body` has the controller's "spec", and `stated` its probabilities, as in STATED."""
    figures = {key: stated[key] for key in ("epsilon", *STATED) if stated.get(key) is not None}
    if stated.get("bound_basis"):
        claim = _BASES[stated["bound_basis"]]
        if chance := figures.get("bound_probability"):
            claim += (
                f" The ball then lands within it with a chance of at least {percent_down(chance)}."
            )
    elif "bound_probability" in figures:
        claim = (
            "The ball lands within the controller's landing bound with a chance of at least "
            f"{percent_down(figures['bound_probability'])}, over the capture and the throw."
        )
    elif "trial_failure_probability" in figures:
        claim = (
            "The error stays within its limits for the whole horizon with a chance of at least "
            f"{percent_down(1 - figures['trial_failure_probability'])}, over the capture and the "
            "throw."
        )
    else:
        claim = "No probability is stated for a throw."
    scope = "That is for the rig and toy in this file, and is no promise of a catch."
    text = f"{support_promise} {claim}"
    if any(key in figures for key in STATED):
        text += f" {scope}"
    if against := stated.get("contradiction"):
        text += f" No probability is stated, because the throws contradict the bound: {against}."
    if (proved := stated.get("proved_catch_rate")) is not None:
        figures["proved_catch_rate"] = proved
        text += (
            f" Its practice throws prove a catch rate of at least {percent_down(proved)}, with "
            "97.5% confidence."
        )
    promise = Promise(text=text, probabilities=figures, caveats=(*caveats, NO_GUARD))
    kind = body["spec"]["name"]
    return ControllerFile(
        version=NEWEST[kind], kind=kind, promise=promise, lineage=lineage, controller=body
    )
