"""A second opinion on a six-joint arm's stored throws: `python -m ...lab_check [THROWS]`.

It plays the first THROWS of each lab result in KENDAMA_HOME again, to the very end, and judges them
one physics step at a time, with MuJoCo's own kinematics, distances and inverse dynamics. It shares
no code with the scoring, and states the game's rules afresh.
"""

import itertools
import math
import sys
from collections.abc import Mapping
from typing import Any

import mujoco
import numpy as np

from kendama_core.arrays import Floats
from kendama_core.games.lab.rig.setup import Setup
from kendama_core.games.lab.simulation.batch import LabBatch
from kendama_core.games.lab.simulation.scene import build_model
from pipelines.audit.standing import audit_lake
from pipelines.games.lab.stages.rollouts import LabThrows
from pipelines.report.throws.stored import stored_inputs
from pipelines.settings.home import Home

# How far the two may differ. The scoring looks once a tick, and takes the rim for a circle.
TOLERANCES = {
    "peak_speed": 0.01,
    "peak_joint_speed": 0.03,
    "peak_joint_acceleration": 2.0,
    "peak_torque_share": 0.05,
    "landing_error": 0.001,
}


def judge(setup: Setup, states: Floats) -> dict[str, Any]:
    """From MuJoCo's state at every step of one throw."""
    toy, model = setup.toy, build_model(setup.body)
    data, dt = mujoco.MjData(model), model.opt.timestep
    cup, elbow, ball = model.body("link-1").id, model.body("link2").id, model.geom("ball").id
    cup_geoms = list(np.flatnonzero(model.geom_bodyid == cup))[1:]  # the first is the handle
    link = {g: min(body, cup - 1) for g, body in enumerate(model.geom_bodyid) if 0 < body <= cup}
    pairs = [(a, b) for a, b in itertools.combinations(link, 2) if link[b] > link[a] + 2]
    pairs += [(0, geom) for geom in link if link[geom] > 1]

    speed = elbow_speed = joint_speed = acceleration = torque = 0.0
    collided, risen, error, stopped = False, False, math.nan, 0
    jacobian, needed = np.zeros((3, model.nv)), np.zeros(model.nv)
    for step in range(len(states) - 1):
        data.qpos, data.qvel = states[step, 1:14], states[step, 14:]
        data.qacc = (states[step + 1, 14:] - states[step, 14:]) / dt
        # The ball's pull over 10 ms: a string that snaps taut jerks the arm, not its motors.
        data.qacc[6:] = (states[min(step + 10, len(states) - 1), 20:] - states[step, 20:]) / 0.01
        mujoco.mj_kinematics(model, data)
        mujoco.mj_comPos(model, data)
        mujoco.mj_comVel(model, data)
        axis, anchor = data.xmat[cup].reshape(3, 3)[:, 1], data.site("anchor").xpos
        rim = anchor + (toy.cup_depth + toy.string_drop) * axis
        height = (data.qpos[6:9] - rim) @ axis
        radius = np.linalg.norm(data.qpos[6:9] - rim - height * axis)
        if np.abs(data.qvel[:6]).max() < 1e-3 and not math.isnan(error):
            continue
        stopped = step if np.abs(data.qvel[:6]).max() >= 1e-3 else stopped

        mujoco.mj_jac(model, data, jacobian, None, data.xpos[elbow], elbow)
        elbow_speed = max(elbow_speed, float(np.linalg.norm(jacobian @ data.qvel)))
        mujoco.mj_jac(model, data, jacobian, None, rim, cup)
        speed = max(speed, float(np.linalg.norm(jacobian @ data.qvel)))
        joint_speed = max(joint_speed, np.abs(data.qvel[:6]).max())
        acceleration = max(acceleration, np.abs(data.qacc[:6]).max())
        mujoco.mj_rne(model, data, 1, needed)  # the ball's rows: the force that the arm puts on it
        torques = needed[:6] + jacobian[:, :6].T @ needed[6:9]
        torque = max(torque, np.abs(torques / setup.lab.max_torques).max())
        if step % 20 == 0:
            collided |= any(
                mujoco.mj_geomDistance(model, data, a, b, 0.01, None) < 0 for a, b in pairs
            )

        risen |= bool(height > 0 and radius < toy.string_length / 2)
        if math.isnan(error) and risen:
            gaps = (mujoco.mj_geomDistance(model, data, ball, g, 0.01, None) for g in cup_geoms)
            if height < 0 or (height < toy.ball_diameter and min(gaps) < 0):
                error = float(radius)

    if toy.cup_depth:
        in_cup = radius < toy.cup_diameter / 2 and -toy.cup_depth < height < -toy.ball_diameter / 2
    else:
        reach = toy.ball_diameter / 2 + toy.rim_radius
        seat = math.sqrt(reach**2 - (toy.cup_diameter / 2) ** 2)
        in_cup = math.hypot(radius, height - seat) <= 0.005
    within = (
        max(speed, elbow_speed) <= setup.max_speed
        and math.degrees(joint_speed) <= 1.001 * max(setup.lab.max_joint_speed_degrees)
        and math.degrees(acceleration) <= 1.001 * setup.max_joint_acceleration_degrees
        and torque <= 1
    )
    waited = (len(states) - 1 - stopped) * dt >= 0.99 and (len(states) - 1) * dt <= 8
    still = np.linalg.norm(data.qvel[6:9]) < 0.05 and axis[2] >= math.cos(math.radians(10))
    return {
        "caught": bool(in_cup and still and waited and within and not collided),
        "within_limits": bool(within and not collided),
        "peak_speed": speed,
        "peak_joint_speed": joint_speed,
        "peak_joint_acceleration": acceleration,
        "peak_torque_share": torque,
        "landing_error": error,
    }


def disagreements(batch: LabBatch, row: Mapping[str, Any]) -> list[str]:
    """Between the row of a batch of one throw and the second opinion."""
    second = judge(batch.world.setup, batch.simulate(end_early=False).states[0])
    first = {**row, "within_limits": row["miss_reason"] not in ("left_limits", "collision")}
    return [
        f"{name}: {first[name]} against {found}"
        for name, found in second.items()
        if first[name] is not None and abs(float(first[name]) - found) > TOLERANCES.get(name, 0)
    ]


def main() -> None:
    home, most = Home.from_environment(), int(sys.argv[1]) if sys.argv[1:] else 20
    lake, checked, missed, differing = home.lake(), 0, 0, 0
    for result in audit_lake(home, lake).results:
        if "rig_fits" not in result.lineage or result.stale:
            continue
        rollouts = result.rollouts[0]
        rows = [row for row in rollouts.records() if row["peak_speed"] is not None]
        misses_first = sorted(rows, key=lambda row: (row["caught"], row["throw"]))
        for row in misses_first[:most]:
            batch = LabThrows(stored_inputs(lake, rollouts)).again(row)
            found = disagreements(batch, row)
            checked, missed = checked + 1, missed + (not row["caught"])
            differing += bool(found)
            if found:
                print(rollouts.id, f"n = {row['n']}, throw {row['throw']}:", "; ".join(found))
    print(f"{checked} throws checked, {missed} of them misses; the two disagree on {differing}.")
    sys.exit(1 if differing or not checked else 0)


if __name__ == "__main__":
    main()
