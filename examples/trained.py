"""Learns a small correction to `soft` with Stable-Baselines3, and then plays it.

Usage: pip install stable-baselines3, and then
    python examples/trained.py [STEPS]
    kendama campaign --rig ur5e --noise-sigma 0.05 --controller soft,examples/trained.py:Trained
"""

import sys
from functools import cache
from pathlib import Path

FILES = ["trained.zip"]  # so that new weights make its results stale
WEIGHTS = Path(__file__).with_name(FILES[0])
CORRECTION = 0.1  # m/s, at most, on each axis
GAME = {"rig": "ur5e", "noise_sigma": 0.05, "seed": 9000, "correction": CORRECTION}


@cache
def model():
    from stable_baselines3 import PPO

    return PPO.load(WEIGHTS, device="cpu")


def Trained(task):
    predict = model().predict
    return task.with_policy(lambda seen: predict(seen, deterministic=True)[0], CORRECTION)


def train(steps=150_000):
    import gymnasium
    from stable_baselines3 import PPO
    from stable_baselines3.common.env_util import make_vec_env

    games = make_vec_env(lambda: gymnasium.make("kendama_core.envs:kendama/Planar-v0", **GAME), 8)
    learner = PPO("MlpPolicy", games, n_steps=512, batch_size=512, gamma=1.0, seed=0, device="cpu")
    learner.learn(int(steps)).save(WEIGHTS)
    print(f"Wrote {WEIGHTS}")


if __name__ == "__main__":
    train(*sys.argv[1:])
