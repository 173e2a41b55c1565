"""A simulated lab goes through the motions of identification, and of the noise capture."""

import math
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from kendama_core.arm.kinematics import Chain, locate
from kendama_core.arrays import Floats
from kendama_core.games.lab.rig.fits import RigFit
from kendama_core.games.lab.rig.identify import identify, residuals
from kendama_core.games.lab.rig.motions import Recorder, Script
from kendama_core.games.lab.rig.recording import Recording
from kendama_core.games.lab.rig.tour import REPEATS, TOUR_TIME, brisk_tour, sway, tour
from kendama_core.games.lab.simulation.hidden import Stream, World, draw_throws
from kendama_core.games.lab.simulation.rollout import LONGEST_GAME, simulate
from kendama_core.games.lab.simulation.scene import SUBSTEPS, TIMESTEP

SEATING_ERROR = 0.0005  # m on each axis: a ball fixed in its seat is off by up to this
ENCODER_NOISE = 1e-5  # rad


@lru_cache(maxsize=16)
def identify_world(world: World) -> RigFit:
    """Run the procedure. The fit sees the recordings, and nothing else of the world."""
    tours = film_tours(world, Stream.IDENTIFICATION, REPEATS)
    return identify(world.setup, tours, film_hangs(world))


def film_lab(world: World, rows: int) -> tuple[Floats, RigFit]:
    return capture_noise(world, fit := identify_world(world), rows), fit


def capture_noise(world: World, fit: RigFit, rows: int) -> Floats:
    """(rows, 9) of `residuals`, from brisk tours whose frames the fit has not seen."""
    setup, first = world.setup, 0
    found: list[Floats] = []
    while (missing := rows - sum(map(len, found))) > 0:
        count = min(math.ceil(1.1 * missing / (TOUR_TIME * setup.frame_rate)), 50)
        tours = film_tours(world, Stream.CAPTURE, count, first)
        found += [residuals(setup, fit.value, recording) for recording in tours]
        first += count
    return np.vstack(found)[:rows]


def film_tours(world: World, stream: Stream, count: int, first: int = 0) -> list[Recording]:
    """The ball is fixed to the cup, so the servo and the camera are all the physics there is."""
    setup, truth = world.setup, world.truth
    commands = brisk_tour(setup) if stream is Stream.CAPTURE else tour(setup)
    throws = draw_throws(world, 0, range(first, first + count), TOUR_TIME, stream)
    servo, flex, camera = world.servo(throws), world.flex(count), world.camera()
    ticks = [(flex.unseen[0], flex.links(servo.controls(command))) for command in commands]
    unseen, speeds = (np.stack(part, axis=1) for part in zip(*ticks, strict=True))
    speeds = speeds.reshape(count, -1, setup.chain.joints)
    recordings = []
    for row, noise in enumerate(throws.noise):
        rng = np.random.default_rng([int(stream), world.seed, 1, first + row + 1])
        joints = setup.posture + TIMESTEP * (np.cumsum(speeds[row], axis=0) - speeds[row])
        times = TIMESTEP * np.arange(len(joints), dtype=np.float64)
        # Identification seats the ball anew for each tour. A capture seats it once.
        seating = (
            np.random.default_rng([int(stream), world.seed, 2]) if stream is Stream.CAPTURE else rng
        )
        seat = setup.toy.on_axis(setup.toy.seat_height) + SEATING_ERROR * seating.uniform(-1, 1, 3)
        path = partial(_carried, setup.chain, seat, throws.exposures, times, joints)
        recording = Recording(
            commands=commands,
            times=times[::SUBSTEPS],
            joints=joints[::SUBSTEPS] - unseen[row],
            stamps=throws.exposures + truth.stamp_delay,
            arrivals=throws.exposures + truth.latency,
            ball=camera.see(camera.exposed(path), noise),
        )
        recordings.append(_with_encoder_noise(recording, rng))
    return recordings


def _carried(
    chain: Chain, point: Floats, exposures: Floats, times: Floats, joints: Floats, later: Floats
) -> Floats:
    exposed = np.column_stack([np.interp(exposures + later, times, q) for q in joints.T])
    return locate(chain.flange(exposed), point)


def film_hangs(world: World) -> list[Recording]:
    """In MuJoCo, each from a throw's own start: the ball swings a little, as it will then."""
    throws = draw_throws(world, 1, range(REPEATS), LONGEST_GAME, Stream.IDENTIFICATION)
    recorder = Recorder(Script(sway(world.setup)), watch=0.0)
    simulate(world, recorder, throws)
    rng = np.random.default_rng([int(Stream.IDENTIFICATION), world.seed, 3])
    return [_with_encoder_noise(recorder.recording(row), rng) for row in range(REPEATS)]


def _with_encoder_noise(recording: Recording, rng: np.random.Generator) -> Recording:
    noise = ENCODER_NOISE * rng.standard_normal(recording.joints.shape)
    return replace(recording, joints=recording.joints + noise)
