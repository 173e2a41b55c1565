"""Arms from files, against MuJoCo's own reading of the same file."""

from pathlib import Path

import mujoco
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from hardware_jobs.robot.calibration import calibrated_flange, model_named, table_of
from kendama_core import InputError
from kendama_core.arm.body import Body
from kendama_core.arm.files import read_arm
from kendama_core.arm.shipped import SHIPPED, shipped_arm
from kendama_core.games.lab.planned.settings import PlannedSettings
from kendama_core.games.lab.rig.setup import Lab, Setup
from kendama_core.games.lab.rig.toys import Toy
from kendama_core.games.lab.simulation.batch import LabBatch
from kendama_core.games.lab.simulation.hidden import World
from kendama_core.games.lab.simulation.noise import CameraNoise
from pipelines.settings import read_layer, resolve
from tests.studies.lab_common import build, learn

SEVEN = Path(__file__).parents[3] / "examples" / "seven_joints.xml"
ARM, MODEL = read_arm(SEVEN), mujoco.MjModel.from_xml_path(str(SEVEN))


def urdf(joints=6, kind="revolute", length=0.2):
    inertia = '<inertia ixx=".01" iyy=".01" izz=".01" ixy="0" ixz="0" iyz="0"/>'
    parts = [
        f'<link name="l{k + 1}"><inertial><mass value="1"/>{inertia}</inertial></link>'
        f'<joint name="j{k}" type="{kind}"><parent link="l{k}"/><child link="l{k + 1}"/>'
        f'<origin xyz="0 0 {length}"/><axis xyz="0 {k % 2} {1 - k % 2}"/>'
        '<limit lower="-3" upper="3" effort="90" velocity="2"/></joint>'
        for k in range(joints)
    ]
    tool = f'<joint name="t" type="fixed"><parent link="l{joints}"/><child link="tool0"/></joint>'
    return f'<robot name="r"><link name="l0"/>{"".join(parts)}<link name="tool0"/>{tool}</robot>'


@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_arm_has_its_makers_kinematics(name):
    joints = np.random.default_rng(0).uniform(-3, 3, 6)
    theirs = calibrated_flange(table_of(model_named(name)), joints)
    np.testing.assert_allclose(shipped_arm(name).chain.flange(joints), theirs, atol=1e-9)


@given(arrays(float, (3, 7), elements=st.floats(-2, 2)))
def test_a_files_flange_and_torques_are_those_that_mujoco_finds_in_it(motion):
    data, theirs = mujoco.MjData(MODEL), np.zeros(7)
    data.qpos, data.qvel = motion[:2]
    mujoco.mj_fwdPosition(MODEL, data)
    mujoco.mj_comVel(MODEL, data)
    data.qacc = motion[2]
    mujoco.mj_rne(MODEL, data, 1, theirs)
    poses = ARM.chain.poses(motion[0])
    assert poses[-1, :3, 3] == pytest.approx(data.site("attachment_site").xpos, abs=1e-9)
    ours = Body(ARM, Toy(tool_mass=1e-9)).torques(poses, *motion[1:])
    assert ours == pytest.approx(theirs, abs=1e-6)


def test_a_urdf_gives_its_limits_and_is_found_beside_its_config(tmp_path):
    (tmp_path / "r.urdf").write_text(urdf())
    (tmp_path / "c.toml").write_text('[lab]\narm = "r.urdf"\nflange = "tool0"')
    arm = resolve(read_layer(tmp_path / "c.toml")).lab.model
    assert {(j.range, j.max_torque, round(j.max_speed_degrees)) for j in arm.joints} == {
        ((-3, 3), 90, 115)
    }
    assert arm.chain.flange(np.zeros(6))[:3, 3] == pytest.approx([0, 0, 1.2])


@pytest.mark.parametrize(
    ("text", "flange", "said"),
    [
        (urdf(), None, "no site or body called 'attachment_site'.*tool0"),
        (urdf(5), "tool0", "5 joints"),
        (urdf(kind="prismatic"), "tool0", "no hinge"),
        (urdf(length=200), "tool0", "in metres"),
        (urdf()[:200], "tool0", "no MJCF or URDF"),
    ],
)
def test_a_file_that_cannot_serve_is_refused_with_the_cause(tmp_path, text, flange, said):
    (path := tmp_path / "r.urdf").write_text(text)
    with pytest.raises(InputError, match=said):
        read_arm(path, flange)


def test_seven_joints_find_a_posture_and_catch():
    world = World.draw(Setup(lab=Lab(arm=SEVEN)), CameraNoise(), 9001, rough=True)
    spec = build(learn(world, PlannedSettings()))
    played = LabBatch(spec, world, 0, range(10)).play()
    assert played.caught.all()
    assert spec.setup.lab.model == ARM
