"""Train Stable-Baselines3's PPO to fill caches, and replay it beside the baselines on periods that it has not seen.

    pip install ".[gym]" stable-baselines3
    python examples/train_ppo.py

It takes a few minutes on two cores. results/online.md has the outcome.
"""

import argparse
import time
from typing import Any

import gymnasium
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env

import cacheopt
from cacheopt.gym import as_policy

# Two cells that serve each other, and the synthetic world's 50 most requested files.
SETTING: dict[str, Any] = {"log": "synthetic", "cells": 2, "peer": 240, "files": 50, "capacity": "10%", "periods": 200}
TRAINING_PERIODS = 150
STEPS = 150_000
RIVALS = ["adaptive", "counts", "random", "marginal", "lru", "static", "oracle"]


def train(steps: int, seed: int) -> PPO:
    """Train on the first periods alone."""

    def make_env() -> gymnasium.Env[Any, Any]:
        return gymnasium.make("cacheopt.gym:cacheopt/Placement-v1", **SETTING, seed=seed, stop=TRAINING_PERIODS)

    check_env(make_env())
    torch.set_num_threads(1)  # the network is too small to gain from more
    # Fills are free here, so an action affects its own period's reward and no later one: gamma is 0.
    model = PPO("MlpPolicy", make_vec_env(make_env, n_envs=8), n_steps=256, batch_size=256, gamma=0.0, seed=seed)
    return model.learn(steps)


def compare(steps: int, seed: int) -> Any:
    """Train, and score the remaining periods. The rivals warm up on the same periods that the agent was trained on."""
    start = time.perf_counter()
    ppo = as_policy(train(steps, seed), "ppo")
    seconds = time.perf_counter() - start
    results = cacheopt.replay_log(**SETTING, policies=[ppo, *RIVALS], seed=seed, warm_up=TRAINING_PERIODS)
    return results.assign(training_seconds=seconds).sort_values("cost")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--steps", type=int, default=STEPS, help="the number of periods to train for")
    parser.add_argument("--seed", type=int, default=0, help="for the world and for PPO")
    arguments = parser.parse_args()
    table = compare(arguments.steps, arguments.seed)
    print(table[["policy", "cost", "network_hit_ratio", "cost_over_lru", "lower_bound"]].to_string(index=False))
    print(f"Training took {table['training_seconds'].iloc[0]:.0f} seconds.")
