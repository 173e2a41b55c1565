"""One lab, identified and planned once, and then played in worlds that differ from it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

from kendama_core.arm.kinematics import locate
from kendama_core.control.frames import ArmObservation
from kendama_core.errors import InputError
from kendama_core.games.lab.planned.bound import Spread
from kendama_core.games.lab.planned.design import PlannedController
from kendama_core.games.lab.planned.settings import PlannedSettings
from kendama_core.games.lab.planned.spec import PlannedSpec
from kendama_core.games.lab.practice.estimate import certify
from kendama_core.games.lab.rig.setup import Lab, Setup
from kendama_core.games.lab.rig.toys import Toy
from kendama_core.games.lab.simulation.batch import LabBatch
from kendama_core.games.lab.simulation.hidden import World, draw_throws
from kendama_core.games.lab.simulation.noise import CameraNoise
from kendama_core.games.lab.simulation.outcomes import score
from kendama_core.games.lab.simulation.rollout import simulate
from tests.studies.lab_check import disagreements
from tests.studies.lab_common import build, changed, learn, other_worlds

# Neither of the benchmark's toys. Its short string also makes for a short plan.
JOINTS, BALL, SPEEDS, BALL_VELOCITY = slice(1, 7), slice(7, 10), slice(14, 20), slice(20, 23)
TOY = Toy(ball_diameter=0.05, ball_mass=0.045, cup_diameter=0.037, string_length=0.27)


@pytest.fixture(scope="module")
def batch():
    world = World.draw(Setup(toy=TOY), CameraNoise(), 9002)
    spec = build(learn(world, PlannedSettings(swing_periods=1.1, brake_time=0.36)))
    return LabBatch(PlannedSpec.model_validate_json(spec.model_dump_json()), world, 0, range(16))


@pytest.fixture(scope="module")
def played(batch):
    return batch.play()


def test_another_toy_is_caught_within_its_bound(batch, played):
    assert played.caught.all()
    assert not played.string_taut.any()
    assert (played.landing_error <= played.landing_bound).all()
    assert played.landing_error.max() < batch.spec.landing_bound < TOY.ring_radius
    fall = np.sqrt(batch.spec.plan.impact**2 + 2 * 9.81 * batch.spec.settings.landing_gap)
    assert -played.contact_velocity.mean() == pytest.approx(
        (batch.spec.plan.impact + fall) / 2, abs=0.1
    )


def test_the_plan_is_what_a_pendulum_would_do(batch):
    """Another model, an angle and its moment of inertia, under another integrator."""
    spec = batch.spec
    reference = spec.reference(spec.plan)
    plane, length = spec.setup.axes[:, [0, 2]], spec.fit.value.string_length + TOY.ball_radius
    anchor = CubicSpline(
        0.01 * np.arange(reference.ticks + 1), reference.path(TOY.anchor)[0] @ plane
    )
    spin = 0.4 * (TOY.ball_radius / length) ** 2

    def rate(time, state):
        tangent = np.array([np.cos(state[0]), np.sin(state[0])])
        velocity = anchor(time, 1) + length * state[1] * tangent
        felt = -anchor(time, 2) - [0, 9.81] - TOY.drag * np.hypot(*velocity) * velocity
        return state[1], (felt @ tangent / length - spin * state[1]) / (1 + spin)

    end = 0.01 * reference.release
    angle = solve_ivp(rate, (0, end), [0, 0], max_step=0.005).y[0, -1]
    ball = anchor(end) + length * np.array([np.sin(angle), -np.cos(angle)])
    assert ball == pytest.approx(reference.flight(end) @ plane, abs=0.002)
    assert min(spec.plan.tension) >= spec.settings.min_tension - 1e-3


def test_the_plan_leaves_room_for_the_tube(batch):
    spec = batch.spec
    reference = spec.reference(spec.plan)
    needed = np.abs(reference.ramps) + 3 * Spread.of(spec, reference).ramps
    # The room was that of a first plan's tube, from which this one's differs a little.
    assert needed.max() <= 1.05 * spec.setup.max_joint_acceleration


def test_the_bound_grows_with_the_noise_and_with_w(batch):
    spec = batch.spec
    wider = changed(spec.noise, scatter=tuple(2.5 * np.array(spec.noise.scatter)))
    for worse in (changed(spec, noise=wider), changed(spec, disturbance=(0.002, 0.002, 0.002))):
        assert certify(worse, spec.plan).landing_bound > 1.3 * spec.landing_bound


def test_the_bound_grows_without_the_captures_evidence_and_with_a_later_camera(batch):
    spec, fit = batch.spec, batch.spec.fit
    later = changed(fit, value=changed(fit.value, latency=fit.value.latency + 0.1))
    for worse in ({"noise": changed(spec.noise, evidence=())}, {"fit": later}):
        assert certify(changed(spec, **worse), spec.plan).landing_bound > 1.1 * spec.landing_bound


def test_a_normal_landing_passes_the_bound_as_often_as_the_risk_says():
    errors = np.random.default_rng(0).normal(0, 0.003, (2, 200_000))
    bound = Spread(*[None] * 5, aside=0.0).bound(0.003, PlannedSettings(unseen_error=0))
    assert (np.hypot(*errors) > bound).mean() == pytest.approx(0.01, abs=0.001)


def test_without_feedback_out_of_the_plane_the_ball_lands_aside(batch, played):
    flat = changed(batch.spec, settings=changed(batch.spec.settings, out_of_plane_feedback=False))
    errors = replace(batch, spec=flat, numbers=range(8)).play().landing_error
    assert errors.mean() > 2 * played.landing_error[:8].mean()


def test_a_throw_does_not_depend_on_its_batch(batch, played):
    for name, column in vars(replace(batch, numbers=[11, 3]).play()).items():
        np.testing.assert_array_equal(column, getattr(played, name)[[11, 3]], err_msg=name)


def test_a_camera_that_has_moved_withdraws_the_bound(batch):
    truth = batch.world.truth
    moved = changed(truth, camera_shift=tuple(np.add(truth.camera_shift, [0, 0.06, 0])))
    played = replace(batch, world=changed(batch.world, truth=moved), numbers=range(3)).play()
    assert played.support_violation_seen.all()
    assert np.isnan(played.landing_bound).all()


@pytest.mark.parametrize(
    ("guard", "what"),
    [("stamp_drift", "stamps 10 ms later"), ("camera_drift", "the camera moved by 5 mm")],
)
def test_the_swing_shows_a_camera_that_has_drifted(batch, guard, what):
    drifted = replace(batch, world=other_worlds(batch.world)[what], numbers=range(8))
    trusting = changed(batch.spec, settings=changed(batch.spec.settings, **{guard: 0.0}))
    played, misled = drifted.play(), replace(drifted, spec=trusting).play()
    assert played.caught.all()
    assert (played.landing_error <= played.landing_bound).all()
    assert misled.landing_error.mean() > 1.5 * played.landing_error.mean()


def test_the_gap_makes_the_ball_land_later(batch, played):
    flush = changed(batch.spec, settings=changed(batch.spec.settings, landing_gap=0.0))
    sooner = replace(batch, spec=flush, numbers=range(8)).play().contact_time
    assert (played.contact_time[:8] - sooner).min() > 0.005


def test_glitches_of_a_metre_are_set_aside(batch):
    wild = changed(batch.world, noise=CameraNoise(glitch_share=0.08, glitch_scale=600))
    assert replace(batch, world=wild, numbers=range(6)).play().caught.all()


class Recorder(PlannedController):
    def reset(self, throws):
        super().reset(throws)
        self.log = []

    def step(self, observation):
        self.log.append((observation, super().step(observation)))
        return self.log[-1][1]


def test_hidden_values_do_not_reach_the_controller(batch):
    """Its commands follow from its stored spec, the joints and the frames, with no world at all."""
    recorder = Recorder(batch.spec)
    simulate(batch.world, recorder, draw_throws(batch.world, 0, [0], 8.0))
    stored = batch.spec.model_dump_json()
    alone = PlannedController(PlannedSpec.model_validate_json(stored))
    for seen, command in recorder.log:
        assert seen.joints.base is None  # no view into MuJoCo's state
        again = alone.step(ArmObservation(seen.time, seen.joints, seen.frames))
        np.testing.assert_array_equal(again, command)
    assert [
        n for n, value in batch.world.truth.flat().items() if value and repr(value) in stored
    ] == []


class OnARobot(PlannedController):
    """Its encoders are noisy, and it misses a few ticks of the swing."""

    def step(self, observation):
        tick = round((observation.time - self.start_time) / 0.01)
        if tick not in (25, 65, 66, 105):
            noise = np.random.default_rng(tick).normal(0, 5e-5, observation.joints.shape)
            self.command = super().step(replace(observation, joints=observation.joints + noise))
        return self.command


def test_noisy_encoders_and_missed_ticks_in_the_swing_lose_no_ball(batch):
    run = simulate(batch.world, OnARobot(batch.spec), draw_throws(batch.world, 0, range(6), 8.0))
    assert score(batch.world, batch.spec, run).caught.all()


def test_a_blind_controller_still_stops_within_the_limits(batch):
    controller, setup = PlannedController(batch.spec), batch.spec.setup
    noise, commands = np.random.default_rng(0), [np.zeros(6)]
    while not controller.finished[0]:
        time = controller.start_time + 0.01 * (len(commands) - 1)
        wild = setup.posture + noise.normal(0, 0.05, (1, 6))  # and joints that do not follow
        commands.append(controller.step(ArmObservation(time, wild, ()))[0])
    assert np.abs(np.diff(commands, axis=0)).max() <= 0.01 * setup.max_joint_acceleration + 1e-12
    assert np.abs(commands).max() <= setup.max_joint_speeds.max()
    assert not commands[-1].any()
    assert len(commands) < 400


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({}, None),
        ({"max_speed": 1.0}, "left_limits"),
        ({"lab": Setup(lab=Lab(max_torques=(150, 40, 150, 28, 28, 28))).lab}, "left_limits"),
        ({"toy": changed(TOY, cup_diameter=0.003)}, "bounced_out"),
    ],
)
def test_a_second_check_agrees_on_the_verdict_and_the_limits(batch, change, reason):
    world = changed(batch.world, setup=changed(batch.world.setup, **change))
    one = replace(batch, world=world, numbers=[0])
    row = {name: column[0] for name, column in vars(one.play()).items()}
    assert row["miss_reason"] == reason
    assert disagreements(one, row) == []


@pytest.fixture(scope="module")
def run(batch):
    return replace(batch, numbers=[0]).simulate()


def edited(run, steps, columns, change):
    states = run.states.copy()
    states[0, steps, columns] += change
    return replace(run, states=states)


@pytest.mark.parametrize(
    ("steps", "columns", "change", "reason"),
    [
        (-1, BALL_VELOCITY, [0.04, 0, 0], None),
        (-1, BALL_VELOCITY, [0.06, 0, 0], "not_at_rest"),
        (-1, BALL, [0, 0.004, 0], None),
        (-1, BALL, [0, 0.006, 0], "bounced_out"),
        (slice(None), BALL, [0, 0.1, 0], "missed"),
        (10, SPEEDS, [0, 0, 0, 0, 0, 0.4], "left_limits"),  # 2,300°/s² at the wrist
        (slice(0, 40), JOINTS, [0, 0, 0, 0, 0, 7], "left_limits"),
        (slice(0, 40), JOINTS, [0, 0, 1.4, 0, 0, 0], "collision"),  # the elbow folds up
    ],
)
def test_each_rule_of_a_catch_decides_alone(batch, run, steps, columns, change, reason):
    verdict = score(batch.world, batch.spec, edited(run, steps, columns, change))
    assert (verdict.caught[0], verdict.miss_reason[0]) == (reason is None, reason)


def test_a_ball_in_a_tilted_cup_is_not_caught(batch, run):
    for degrees, caught in ((7, True), (13, False)):
        tilted = edited(run, -1, JOINTS, np.radians([0, 0, 0, 0, 0, degrees]))
        flange = Setup().chain.flange(tilted.states[0, -1, JOINTS])
        tilted.states[0, -1, BALL] = locate(flange, TOY.on_axis(TOY.seat_height))
        assert score(batch.world, batch.spec, tilted).caught[0] == caught


def test_what_is_told_of_a_flight_follows_the_flight(batch, run):
    def told(run):
        return score(batch.world, batch.spec, run)

    aside = told(edited(run, slice(None), BALL, [0, 0.017, 0]))
    assert (told(run).centre_hit[0], aside.centre_hit[0]) == (True, False)
    assert aside.contact_offset[0] == pytest.approx(0.017, abs=0.005)
    assert told(replace(run, throws=replace(run.throws, string_lengths=np.zeros(1)))).string_taut[0]

    in_flight = np.searchsorted(run.throws.exposures, 0.1 - run.start_time)
    errors = np.zeros_like(run.frame_errors) + batch.spec.noise.bias
    for frame, counts in ((0, False), (-1, False), (in_flight, True)):
        errors[0, frame, 1] += 1.01 * batch.spec.noise.half_widths[1]
        assert told(replace(run, frame_errors=errors)).noise_outside_support[0] == counts
    frames = np.zeros_like(run.frames)
    frames[0, [0, in_flight, -1]] = np.nan  # the last comes after the landing
    assert told(replace(run, frames=frames)).frames_lost[0] == 2


def test_an_impossible_game_names_the_limit_that_binds(batch):
    slow = changed(batch.spec.setup, max_joint_acceleration_degrees=60.0)
    with pytest.raises(InputError, match="the joint acceleration limit binds"):
        build(changed(batch.spec, setup=slow))
    with pytest.raises(InputError, match="the duration binds"):
        build(changed(batch.spec, settings=PlannedSettings(swing_periods=4, brake_time=2)))
