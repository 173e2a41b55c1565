"""Refuses a setting that a run was given but that nothing in the run would read."""

import json
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from kendama_core.errors import InputError
from pipelines.settings import Layer
from pipelines.settings.home import Home
from pipelines.stages.chain import Chain
from pipelines.stages.game import game_stages

_OF_A_CAMERA = ("noise", "campaign.world")  # read when a simulated capture is filmed


def require_all_read(home: Home, chain: Chain, asked: Layer, also: Collection[str] = ()) -> None:
    """`also` has the sections and keys that the run reads outside its stages.

    A setting that changes nothing, or that agrees with the capture, is not being ignored.
    """
    capture, standing = chain.capture, chain
    with suppress(InputError):  # the config file may be valid only with these overrides
        standing = replace(chain, settings=home.settings(game=chain.settings.game))
    stages = [s for t, s in chain.stages.items() if chain.uses(t) or standing.uses(t)]
    read = [*also, *(key for stage in stages for key, _ in leaves(stage.config(chain.settings)))]
    wanted, usual = (dict(leaves(c.settings.model_dump(mode="json"))) for c in (chain, standing))
    filmed: Layer = {}
    if capture and capture.game and capture.source == "simulated":
        filmed = game_stages(capture.game).filmed_with(capture)
    for key, value in leaves(asked):
        if _is_among(key, read):
            continue
        ignored = f"{key} = {json.dumps(value)} would be ignored"
        if capture and _is_among(key, _OF_A_CAMERA):
            if dict(leaves(filmed)).get(key) != wanted.get(key):
                raise InputError(
                    f"{ignored}: it describes a simulated camera, and capture {capture.id} has "
                    "been filmed already. For another camera, put the setting into kendama.toml; "
                    "capture_list then shows its partition"
                )
        elif wanted.get(key, value) != usual.get(key):
            raise InputError(f"{ignored}, since no step of this run reads it; leave it out")


def require_agreement(asked: Layer, fixed: Layer) -> None:
    """Refuse a setting that the job would replace with its own."""
    own = dict(leaves(fixed))
    for key, value in leaves(asked):
        if own.get(key, value) != value:
            raise InputError(
                f"{key} = {json.dumps(value)} would be ignored: this job needs {own[key]}"
            )


def leaves(layer: Layer, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value under its dotted key."""
    for key, value in layer.items():
        if isinstance(value, dict):
            yield from leaves(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _is_among(key: str, others: Collection[str]) -> bool:
    return any(f"{key}.".startswith(f"{other}.") or other.startswith(f"{key}.") for other in others)
