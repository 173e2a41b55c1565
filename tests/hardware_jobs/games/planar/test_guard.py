import numpy as np
import pytest

from hardware_jobs.errors import Cause, HardwareError
from hardware_jobs.games.planar.guard import TwistGuard
from hardware_jobs.games.planar.plane import Plane
from hardware_jobs.robot.link import ArmState
from hardware_jobs.settings import HardwareSettings, RobotSettings

ROBOT, PERIOD = RobotSettings(), 0.01
PLANE = Plane.of(ROBOT)


def guarding(robot=ROBOT):
    return TwistGuard(HardwareSettings(robot=robot), PERIOD)


def state_at(x, z, time=0.0):
    pose = PLANE.poses(np.array([x, z]))
    joints, _ = ROBOT.arm.chain.inverse(
        pose, np.radians(ROBOT.home_joints_degrees), ROBOT.cup_offset
    )
    return ArmState(time, joints, pose[:3, 3], np.zeros(3))


@pytest.mark.parametrize("twist", [[np.nan] * 6, [0, 0, np.inf, 0, 0, 0], [0, 0, 0], None, "up"])
def test_a_malformed_command_is_never_sent(twist):
    with pytest.raises(HardwareError) as raised:
        guarding().clamp(twist, state_at(0, 0))
    assert raised.value.cause == Cause.BAD_COMMAND


def test_a_command_within_the_limits_is_unchanged():
    twist = [0.1, 0, -0.1, 0, 0, 0.1]
    np.testing.assert_allclose(guarding().clamp(twist, state_at(0.1, 0)), twist)


@pytest.mark.parametrize("speed", [99, 1e300])
def test_a_wild_command_ramps_up_to_the_top_speed(speed):
    guard, state = guarding(), state_at(0, 0)
    sent = [guard.clamp([0, 0, speed, 0, 0, 0], state)[2] for _ in range(12)]
    np.testing.assert_allclose(sent, np.minimum(0.15 * np.arange(1, 13), 1.5))


def test_no_joint_is_asked_for_more_than_its_top_speed():
    guard, state = guarding(), state_at(0.4, 0)
    sent = [guard.clamp([-1.5, 0, 0, 0, 0, 0], state) for _ in range(15)][-1]
    _, jacobian = ROBOT.arm.chain.forward(state.joints, ROBOT.cup_offset)
    assert np.abs(np.linalg.solve(jacobian, sent)).max() == pytest.approx(np.pi)


def driven(guard, direction, dead_ticks, lag):
    """The places of an arm that is told to go this way at 9 m/s, until it is stopped."""
    places, velocity, sent = [np.zeros(2)], np.zeros(2), [np.zeros(2)] * dead_ticks
    for tick in range(120):
        try:
            twist = [*(9 * np.array(direction) @ PLANE.axes), 0, 0, 0]
            sent.append(PLANE.axes @ guard.clamp(twist, state_at(*places[-1], tick * PERIOD))[:3])
        except HardwareError:
            direction, guard = (0, 0), guarding()
            sent.append(sent[-1] * max(1 - 15 * PERIOD / (np.linalg.norm(sent[-1]) + 1e-9), 0))
            guard.order = np.pad(sent[-1] @ PLANE.axes, (0, 3)), 15.0
            guard._time = tick * PERIOD
        velocity += (sent[tick] - velocity) * -np.expm1(-PERIOD / lag)
        places.append(places[-1] + PERIOD * velocity)
    return np.array(places)


@pytest.mark.parametrize("delays", [(0, 0.02), (4, 0.015)])
@pytest.mark.parametrize("direction", [(1, 0), (0, -1), (-1, -1)])
def test_a_late_arm_driven_at_a_wall_stops_before_it(direction, delays):
    places = driven(guarding(RobotSettings(max_travel=0.3)), direction, *delays)
    assert 0.29 < np.abs(places).max() <= 0.3


def test_a_late_arm_driven_at_a_box_stops_before_it():
    floor = PLANE.origin[2] - 0.3
    robot = RobotSettings(boxes=[{"lower": (-2, -2, -2), "upper": (2, -0.75, floor)}])
    assert -0.3 + 0.023 < driven(guarding(robot), (0, -1), 4, 0.015)[-1, 1] < -0.1


@pytest.mark.parametrize(
    ("robot", "reason"),
    [
        (RobotSettings(max_travel=0.2), "workspace"),
        (RobotSettings(min_singular_value=0.5), "singul"),
    ],
)
def test_an_arm_that_is_where_it_should_not_be_is_stopped(robot, reason):
    with pytest.raises(HardwareError, match=reason):
        guarding(robot).clamp(np.zeros(6), state_at(0.3, 0))
