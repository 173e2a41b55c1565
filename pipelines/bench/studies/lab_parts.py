"""What each part of `planned` buys, and how it fares in a world that is not what it learned.

Every row plays the same throws with the kendama at n = 500, in the five published labs.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, TypeVar

from pydantic import BaseModel

from kendama_core.control.planned.bound import certify
from kendama_core.control.planned.settings import PlannedSettings
from kendama_core.control.planned.spec import LearnedNoise, PlannedSpec
from kendama_core.rig.fits import RigFit
from kendama_core.rig.setup import Setup
from kendama_core.simulation.lab.batch import LabBatch
from kendama_core.simulation.lab.hidden import World
from kendama_core.simulation.lab.noise import CameraNoise
from pipelines.bench.studies.lab_common import HEADER, build, learn, pooled

LABS, THROWS = range(5), 40
UNMEASURED = {
    "the camera's pose and scale": ("camera_shift", "camera_turn", "depth_scale"),
    "the delays": ("dead_time", "lag", "latency", "stamp_delay"),
    "the string's length": ("string_length",),
}
GUESSED_SUPPORTS = {"the paper's ±75 mm": 0.075, "±2 mm": 0.002}
Model = TypeVar("Model", bound=BaseModel)


def _with(model: Model, **changes: Any) -> Model:
    return model.model_copy(update=changes)


def _left_out(spec: PlannedSpec) -> Iterator[tuple[str, PlannedSpec]]:
    """Each is planned anew for what it does know, so that it lacks only the one part."""
    blind = RigFit.unmeasured(spec.setup)
    yield "no identification", build(_with(spec, fit=blind))
    for what, names in UNMEASURED.items():
        value, sd = (
            _with(getattr(spec.fit, part), **{n: getattr(getattr(blind, part), n) for n in names})
            for part in ("value", "sd")
        )
        doubt = (blind if "camera_shift" in names else spec.fit).position_sd
        fit = RigFit(value=value, sd=sd, position_sd=doubt)
        yield f"not identified: {what}", build(_with(spec, fit=fit))
    flat = _with(spec, settings=_with(spec.settings, out_of_plane_feedback=False))
    yield "no feedback out of the plane", certify(flat, spec.plan)
    for what, width in GUESSED_SUPPORTS.items():
        guess = LearnedNoise(n=10**6, bias=(0, 0, 0), half_widths=(width,) * 3, correlation=0.0)
        yield f"no learned support: {what}", build(_with(spec, noise=guess))


def _other_worlds(world: World) -> Iterator[tuple[str, World]]:
    """Each changes after identification and the capture, and the controller is not told."""
    noise, truth, toy = world.noise, world.truth, world.setup.toy
    for what, changes in {
        "twice the noise": {"along_ray": 2 * noise.along_ray, "across_ray": 2 * noise.across_ray},
        "10% glitches": {"glitch_share": 0.1},
    }.items():
        yield what, _with(world, noise=_with(noise, **changes))
    x, y, z = truth.camera_shift
    moves: dict[str, dict[str, Any]] = {
        "10 ms more dead time": {"dead_time": truth.dead_time + 0.01},
        "stamps 5 ms later": {"stamp_delay": truth.stamp_delay + 0.005},
        "the camera moved by 5 mm": {"camera_shift": (x + 0.005, y, z)},
    }
    for what, moved in moves.items():
        yield what, _with(world, truth=_with(truth, **moved))
    yield "restitution 0.7", _with(world, setup=_with(world.setup, toy=_with(toy, restitution=0.7)))


def main() -> None:
    played = defaultdict(list)
    for seed in LABS:
        world = World.draw(Setup(), CameraNoise(), seed)
        spec = build(learn(world, PlannedSettings()))
        cases = [("whole", spec, world)]
        cases += [(what, spec, other) for what, other in _other_worlds(world)]
        cases += [(what, lesser, world) for what, lesser in _left_out(spec)]
        for what, controller, lab in cases:
            played[what].append(LabBatch(controller, lab, seed, range(THROWS)).play())
    print("| |", HEADER)
    for what, labs in played.items():
        print(f"| {what} |", pooled(labs))


if __name__ == "__main__":
    main()
