import shutil
from importlib.util import find_spec

import numpy as np
import pytest

from pipelines import read_table
from tests.pipelines.conftest import LAB_CONFIG

NOISY = {"rig": "ur5e", "noise_sigma": 0.05}


@pytest.fixture
def gymnasium(needs):
    needs(find_spec("gymnasium"), "gymnasium")
    import gymnasium.utils.env_checker

    return gymnasium


def reference_episode(env, throw):
    _, info = env.reset(seed=throw)
    player, over = env.unwrapped.task.reference(), False
    while not over:
        _, reward, over, _, info = env.step(player.step(*info["arguments"]))
    assert reward == info["caught"]
    return info["caught"], info["landing_error"]


def verdicts(capture, controller):
    throws = read_table("sim_rollouts", capture).query("controller == @controller")
    return list(throws.sort_values("throw")[["caught", "landing_error"]].itertuples(index=False))


@pytest.mark.filterwarnings("ignore:.*symmetric and normalized")
def test_the_planar_game_passes_the_checker_and_has_the_campaigns_verdicts(
    home, kendama, gymnasium
):
    said = kendama("campaign", "--rig", "ur5e", "--noise-sigma", 0.05, "--n", 500, "--json").json
    env = gymnasium.make("kendama_core.envs:kendama/Planar-v0", **NOISY)
    gymnasium.utils.env_checker.check_env(env.unwrapped)
    stored = verdicts(said["capture"], "soft")
    assert {caught for caught, _ in stored} == {True, False}
    assert [reference_episode(env, throw) for throw in range(len(stored))] == stored


@pytest.mark.filterwarnings("ignore:.*symmetric and normalized")
def test_so_does_the_lab_game(lab, gymnasium, tmp_path, monkeypatch):
    shutil.copytree(lab[0], tmp_path, dirs_exist_ok=True)
    (tmp_path / "kendama.toml").write_text(LAB_CONFIG)
    monkeypatch.setenv("KENDAMA_HOME", str(tmp_path))
    options, stored = {"toy": "cup", "n": 200, "seed": 9003}, verdicts(lab[1]["capture"], "planned")
    env = gymnasium.make("kendama_core.envs:kendama/Lab-v0", **options)
    gymnasium.utils.env_checker.check_env(env.unwrapped)
    assert [reference_episode(env, throw) for throw in range(3)] == stored

    many = gymnasium.make_vec("kendama_core.envs:kendama/Lab-v0", 3, correction=0.1, **options)
    first, over = many.reset(seed=0)[0], np.zeros(3, dtype=bool)
    while not over.all():
        _, rewards, over, _, info = many.step(np.zeros((3, 6)))
    assert list(zip(rewards, info["landing_error"], strict=True)) == stored
    assert many.step(np.zeros((3, 6)))[0][:, 0] == pytest.approx(first[:, 0])  # it begins again


def test_a_policy_plays_in_a_campaign_as_it_did_in_its_environment(
    home, kendama, gymnasium, tmp_path
):
    policy = "lambda seen: [seen[5] - seen[1], 0.3]"
    (file := tmp_path / "mine.py").write_text(
        f"Mine = lambda task: task.with_policy({policy}, 0.2)"
    )
    asked = ("--rig", "ur5e", "--noise-sigma", 0.05, "--n", 500, "--controller", f"{file}:Mine")
    stored = verdicts(kendama("campaign", *asked, "--json").json["capture"], "Mine")
    env = gymnasium.make("kendama_core.envs:kendama/Planar-v0", correction=0.2, **NOISY)
    for throw, verdict in enumerate(stored):
        (seen, info), over = env.reset(seed=throw), False
        while not over:
            seen, _, over, _, info = env.step(eval(policy)(seen))
        assert (info["caught"], info["landing_error"]) == verdict
