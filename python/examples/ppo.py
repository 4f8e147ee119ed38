"""Trains a Stable-Baselines3 agent, and then sets it beside pdfw.

    python3 ppo.py train eight.yaml model.zip
    hilctl run eight.yaml --agent "python3 ppo.py serve model.zip"
"""

import argparse
from typing import Any

import gymnasium
import hilctl
import numpy as np
import torch
from numpy.typing import NDArray
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv

ENVIRONMENTS, EPISODE_SLOTS = 8, 1000
# Training draws its channels from here on, far from those of the comparison.
FIRST_TRAINING_SEED = 1000
# A promise counts as far ahead or behind at this many slots of its limit.
FAR_SLOTS = 30


def features(setup: hilctl.Setup, seen: hilctl.Observation) -> NDArray[Any]:
    """Bring the rates, the means and the debts to a size of about 1."""
    top = max(rate.rate_bps for rate in setup.rates)
    far = [FAR_SLOTS * setup.slot_s * (abs(promise.limit) or 1)
           for promise in setup.promises]
    return np.concatenate([
        np.tanh(seen["best_bps"].max(axis=1) / top),
        np.tanh(seen["mean_bps"] * len(setup.links) / top),
        np.tanh(seen["owed"][:len(far)] / far),
    ], dtype=np.float32)


def prices(action: NDArray[Any]) -> NDArray[Any]:
    """An action of zeros, where training starts, weighs all links alike."""
    weights, power_costs = np.split(action, 2)
    return np.concatenate([np.exp(weights), np.maximum(power_costs, 0)])


def make_env(testbed: str) -> gymnasium.Env[Any, Any]:
    env = hilctl.Env(testbed, slots=EPISODE_SLOTS)
    links, promises = len(env.setup.links), len(env.setup.promises)
    seen = gymnasium.wrappers.TransformObservation(
        env, lambda observation: features(env.setup, observation),
        gymnasium.spaces.Box(-1, 1, (2 * links + promises,)))
    return gymnasium.wrappers.TransformAction(
        seen, prices, gymnasium.spaces.Box(-3, 3, (2 * links,)))


class Trained:
    def __init__(self, path: str) -> None:
        self.model = PPO.load(path, device="cpu")

    def reset(self, setup: hilctl.Setup) -> None:
        self.setup = setup

    update = reset

    def decide(self, seen: hilctl.Observation) -> NDArray[Any]:
        action, _ = self.model.predict(features(self.setup, seen),
                                       deterministic=True)
        return prices(action)


def train(testbed: str, path: str, steps: int) -> None:
    envs = DummyVecEnv([lambda: make_env(testbed)] * ENVIRONMENTS)
    model = PPO("MlpPolicy", envs, n_steps=500, batch_size=500, gamma=0.97,
                policy_kwargs={"log_std_init": -1.5}, device="cpu",
                seed=FIRST_TRAINING_SEED)
    model.learn(steps).save(path)
    envs.close()
    result = hilctl.compare(testbed, Trained(path), slots=20_000,
                            policies=["pdfw", "proportional-fair"])
    shown = ["score.mean", "score.ci95", "of_optimum.mean", "promises_met"]
    print(result.policies[shown].to_string())


def main() -> None:
    parser = argparse.ArgumentParser(description="A PPO agent for hilctl.")
    commands = parser.add_subparsers(dest="command", required=True)
    training = commands.add_parser("train")
    training.add_argument("testbed")
    training.add_argument("model")
    training.add_argument("--steps", type=int, default=1_000_000)
    commands.add_parser("serve").add_argument("model")
    given = parser.parse_args()
    torch.set_num_threads(1)  # so small a network is slower on more
    if given.command == "train":
        train(given.testbed, given.model, given.steps)
    else:
        hilctl.serve(Trained(given.model))


if __name__ == "__main__":
    main()
