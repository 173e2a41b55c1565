"""What each part of `planned` buys, and how it fares in a world that is not what it learned.

Every row plays the same throws with the kendama at n = 500, in the five published labs.
"""

from collections import defaultdict
from collections.abc import Iterator

from kendama_core.games.lab.planned.noise import LearnedNoise
from kendama_core.games.lab.planned.settings import PlannedSettings
from kendama_core.games.lab.planned.spec import PlannedSpec
from kendama_core.games.lab.practice.estimate import certify
from kendama_core.games.lab.rig.fits import RigFit
from kendama_core.games.lab.rig.setup import Setup
from kendama_core.games.lab.simulation.batch import LabBatch
from kendama_core.games.lab.simulation.hidden import World
from kendama_core.games.lab.simulation.noise import CameraNoise
from tests.studies.lab_common import HEADER, build, changed, learn, other_worlds, pooled

LABS, THROWS = range(5), 40
UNMEASURED = {
    "the camera's pose and scale": ("camera_shift", "camera_turn", "depth_scale"),
    "the delays": ("dead_time", "lag", "latency", "stamp_delay"),
    "the string's length": ("string_length",),
}
GUESSED_SUPPORTS = {"the paper's ±75 mm": 0.075, "±2 mm": 0.002}
GUARDS = {
    "stamp_drift": "stamps 10 ms later",
    "camera_drift": "the camera moved by 5 mm",
    "landing_gap": "twice the drag",
}


def _left_out(spec: PlannedSpec) -> Iterator[tuple[str, PlannedSpec]]:
    """Each is planned anew for what it does know, so that it lacks only the one part."""
    blind = RigFit.unmeasured(spec.setup)
    yield "no identification", build(changed(spec, fit=blind))
    for what, names in UNMEASURED.items():
        value, sd = (
            changed(getattr(spec.fit, part), **{n: getattr(getattr(blind, part), n) for n in names})
            for part in ("value", "sd")
        )
        covariance = (blind if "camera_shift" in names else spec.fit).position_sd
        fit = RigFit(value=value, sd=sd, position_sd=covariance)
        yield f"not identified: {what}", build(changed(spec, fit=fit))
    flat = changed(spec, settings=changed(spec.settings, out_of_plane_feedback=False))
    yield "no feedback out of the plane", certify(flat, spec.plan)
    for what, width in GUESSED_SUPPORTS.items():
        guess = LearnedNoise(
            n=10**6,
            bias=(0, 0, 0),
            half_widths=(width,) * 3,
            scatter=(width / 3,) * 3,
            correlation=0.0,
        )
        yield f"no learned support: {what}", build(changed(spec, noise=guess))


def _unguarded(spec: PlannedSpec, world: World) -> Iterator[tuple[str, PlannedSpec, World]]:
    """Each guard against a changed lab is taken away, in the lab that it is there for."""
    for guard, what in GUARDS.items():
        lesser = changed(spec, settings=changed(spec.settings, **{guard: 0.0}))
        yield f"{what}, {guard} = 0", certify(lesser, spec.plan), other_worlds(world)[what]


def main() -> None:
    played = defaultdict(list)
    for seed in LABS:
        world = World.draw(Setup(), CameraNoise(), seed)
        spec = build(learn(world, PlannedSettings()))
        cases = [("whole", spec, world)]
        cases += [(what, spec, other) for what, other in other_worlds(world).items()]
        cases += _unguarded(spec, world)
        cases += [(what, lesser, world) for what, lesser in _left_out(spec)]
        for what, controller, lab in cases:
            played[what].append(LabBatch(controller, lab, seed, range(THROWS)).play())
    print("| |", HEADER)
    for what, labs in played.items():
        print(f"| {what} |", pooled(labs))


if __name__ == "__main__":
    main()
