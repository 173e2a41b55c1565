"""`learn_to_play`: identification, the capture and practice, on the user's own simulator or arm."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import ValidationError

from kendama_core.control.file import ControllerFile, Promise, first_fault
from kendama_core.control.game_file import NO_GUARD, game_file
from kendama_core.errors import InputError
from kendama_core.games.lab.planned.bound import stated
from kendama_core.games.lab.planned.design import PlannedController
from kendama_core.games.lab.planned.noise import LearnedNoise
from kendama_core.games.lab.planned.spec import Knowledge, PlannedSpec
from kendama_core.games.lab.player import ArmPlayer, file_body
from kendama_core.games.lab.practice.learner import Learner
from kendama_core.games.lab.practice.loop import practise
from kendama_core.games.lab.practice.verdict import watch_time
from kendama_core.games.lab.rig.camera_errors import CameraErrors
from kendama_core.games.lab.rig.identify import identify, residuals
from kendama_core.games.lab.rig.motions import ArmController, Recorder, Script
from kendama_core.games.lab.rig.plausibility import corrections
from kendama_core.games.lab.rig.recording import Recording
from kendama_core.games.lab.rig.setup import Setup
from kendama_core.games.lab.rig.tour import REPEATS, brisk_tour, sway, tour
from kendama_core.games.lab.rig.toys import TOYS
from kendama_core.noise import confidence_support

Ball = Literal["seated", "hanging"]
OwnRig = Callable[[ArmPlayer, Ball], object]
_RUN_OUT = 0.2  # s after a gentle motion, for its dead time and its last frames
_LEARNING = ControllerFile(
    kind="planned",
    promise=Promise(text="This motion is part of learning the game.", caveats=(NO_GUARD,)),
    lineage={},
    controller={},
)


@dataclass(frozen=True)
class LearnedGame:
    """A controller for the lab game, and how its practice went."""

    caught: tuple[bool, ...]  # each practice throw, as the camera and the encoders judged it
    remarks: tuple[str, ...]  # on measures that were far off, and on throws that showed something
    landing_bound: float  # m
    _file: ControllerFile

    @property
    def promise(self) -> Promise:
        return self._file.promise

    def save(self, path: str | Path) -> None:
        """Write the controller as a file for `load_controller`."""
        try:
            Path(path).write_bytes(self._file.to_bytes())
        except OSError as error:
            raise InputError(f"cannot write the controller {path}: {error.strerror}") from None


def learn_to_play(
    rig: OwnRig,
    throws: int = 60,
    *,
    toy: str | Mapping[str, Any] = "kendama",
    lab: Mapping[str, Any] | None = None,
    n: int = 500,
    **limits: float,
) -> LearnedGame:
    """Identify the rig, capture `n` frames of its noise, and play at most `throws` to practise.

    For each motion it calls `rig(player, ball)`. Put the arm at rest at `player.posture`, with the
    ball "seated" or "hanging", call `player.reset()`, and then `player.step(time, joints, frames)`
    every `player.period` from `player.start_time`, until `player.finished`. To abort a throw,
    return early. `toy` and `lab` are as the config's sections, and `limits` may be `max_speed`,
    `max_joint_acceleration_degrees`, `frame_rate` and `frame_loss`.
    """
    setup = _setup(toy, lab or {}, limits)
    for name, value, least in (("throws", throws, 0), ("n", n, 30)):
        if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
            raise InputError(f"{name} must be a whole number of at least {least}; got {value!r}")
    if not callable(rig):
        raise InputError("rig must be a function that takes a player and the ball's place")

    def play(controller: ArmController, ball: Ball, watch: float) -> Recording:
        recorder = Recorder(controller, watch)
        rig(ArmPlayer(recorder, setup, _LEARNING), ball)
        if isinstance(controller, Script) and not recorder.finished[0]:
            raise InputError(
                f"rig returned before a motion with the {ball} ball was over; step the player "
                "until player.finished, and do not reset it afterwards"
            )
        return recorder.recording()

    tours = [play(Script(tour(setup)), "seated", _RUN_OUT) for _ in range(REPEATS)]
    hangs = [play(Script(sway(setup)), "hanging", _RUN_OUT) for _ in range(REPEATS)]
    fit, samples = identify(setup, tours, hangs), np.empty((0, 9))
    while len(samples) < n:
        filmed = play(Script(brisk_tour(setup)), "seated", _RUN_OUT)
        samples = np.vstack([samples, residuals(setup, fit.value, filmed)])
    support = confidence_support(samples[:n, :3], method="tolerance")
    noise = LearnedNoise.of(
        samples[:n], support.box, CameraErrors(setup, fit.value), support.epsilon
    )
    learner = Learner(Knowledge(setup=setup, fit=fit, noise=noise))

    def throw(spec: PlannedSpec) -> Recording:
        return play(PlannedController(spec), "hanging", watch_time(spec))

    notes = []
    for note in practise(learner, throw, throws):
        notes.append(note)
        if learner.finished:
            break
    spec, caught = learner.controller(), tuple(note["caught"] for note in notes)
    remarks = corrections(setup, fit)
    remarks += [f"Throw {note['throw']}: {note['remark']}" for note in notes if note["remark"]]
    file = game_file(
        file_body(spec),
        {"epsilon": support.epsilon, **stated(spec, support.epsilon, support.coverage)},
        support.promise,
        (),
        {"source": "learn_to_play", "n": n, "practice": len(caught), "caught": sum(caught)},
    )
    return LearnedGame(caught, tuple(remarks), spec.landing_bound, file)


def _setup(toy: str | Mapping[str, Any], lab: Mapping[str, Any], limits: Any) -> Setup:
    toy = {"name": toy} if isinstance(toy, str) else toy
    try:
        named = TOYS.get(toy.get("name", "kendama"), TOYS["kendama"]).model_dump()
        return Setup.model_validate({**limits, "toy": {**named, **toy}, "lab": lab})
    except ValidationError as error:
        raise InputError(first_fault(error)) from None
