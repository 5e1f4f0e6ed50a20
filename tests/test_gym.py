"""The Gymnasium environment, against replays of the same placements."""

import doctest

import gymnasium
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test

import cacheopt
import cacheopt.gym
from cacheopt.gym import CHANNELS, as_policy

ID = "cacheopt.gym:cacheopt/Placement-v0"


def random_log(seed, rows=240):
    rng = np.random.default_rng(seed)
    items = np.append(np.arange(12), rng.zipf(1.5, rows - 12) % 12)
    time = np.sort(rng.integers(0, 60, rows)) + 30 * (np.arange(rows) > 100)  # with a pause, for periods that are empty
    return pd.DataFrame({"time": time, "item": items, "user": np.arange(rows) % 9, "size": (items % 4 + 1) / 10})


def episode(env, act):
    """The observations, each of which `act` turns into an action, then the rewards and the infos."""
    observations, rewards, infos, is_over = [env.reset(seed=0)[0]], [], [], False
    while not is_over:
        observation, reward, is_over, is_cut, info = env.step(act(observations[-1]))
        assert observation in env.observation_space and not is_cut
        observations.append(observation)
        rewards.append(reward)
        infos.append(info)
    return observations, rewards, infos


def restless(observation):
    """An agent whose action depends on every channel."""
    return np.sin(np.arange(1, len(CHANNELS) + 1) @ observation.reshape(len(CHANNELS), -1) * 9)


def test_it_passes_gymnasiums_checker_with_no_arguments():
    check_env(gymnasium.make(ID).unwrapped)


def test_the_docstrings_examples_hold():
    failed, attempted = doctest.testmod(cacheopt.gym)
    assert attempted and not failed


@pytest.mark.parametrize(
    "network",
    [
        {"periods": 10},
        {"cells": 3, "peer": 240, "fill": 70, "period": 10},
        {"cells": 3, "per": "size", "fill": 9, "periods": 12, "start": 4, "stop": 9},
        {"topology": "tree", "cells": 5, "fill": 30, "periods": 6},
        {"topology": "coverage", "cells": 4, "periods": 6},
    ],
)
def test_its_costs_are_those_of_a_replay_of_the_agent(network):
    options = {"log": random_log(0), "capacity": 0.7} | network
    _, _, infos = episode(gymnasium.make(ID, **options), restless)
    replayed = cacheopt.replay_log(policies=[as_policy(restless)], **options)
    (agent,) = replayed.to_dict("records")
    for name in "cost", "requests", "network_hits", "origin_bytes":
        assert np.sum([info[name] for info in infos]) == agent[name] > 0


def test_an_action_takes_the_best_files_that_still_fit():
    log = pd.DataFrame({"item": list("abcdab"), "size": [3, 2, 1, 1, 3, 2]})
    env = gymnasium.make(ID, log=log, capacity=4, periods=1, storage=0)
    env.reset()
    observation, reward, is_over, _, info = env.step([[0.9, 0.8, 0.1, 0.0]])
    assert observation[:4].tolist() == [1, 0, 1, 0] and is_over
    assert info["cost"] == 3 * 180 + 3 * 563 and reward == pytest.approx(3 * 383 / (6 * 563))
    with pytest.raises(cacheopt.CacheoptError, match="call reset"):
        env.step([[0, 0, 0, 0]])


@pytest.mark.parametrize("period", [1, 4, 9])
def test_no_observation_or_reward_depends_on_a_later_request(period):
    log = random_log(1)
    other = log.copy()
    later = log.index >= 24 * period
    other.loc[later, ["item", "size", "user"]] = random_log(2)[["item", "size", "user"]][::-1].to_numpy()[later]
    (seen, rewards, _), (other_seen, other_rewards, _) = (
        episode(gymnasium.make(ID, log=own, capacity=0.7, cells=2, periods=10), restless) for own in (log, other)
    )
    assert np.array_equal(seen[: period + 1], other_seen[: period + 1]) and rewards[:period] == other_rewards[:period]
    assert not np.array_equal(seen[period + 1], other_seen[period + 1])


def test_it_repeats_for_a_seed_in_a_vector_environment():
    def rewards(world):
        envs = gymnasium.make_vec(ID, 2, "sync", cells=2, files=20, stop=3, seed=world)
        envs.reset(seed=5)
        envs.action_space.seed(5)
        return [envs.step(envs.action_space.sample())[1].tolist() for _ in range(8)]

    assert rewards(0) == rewards(0) != rewards(1)


def test_what_cannot_be_used_is_named():
    for options, cause in (
        ({"policies": "lru"}, "policies is for a replay"),
        ({"capacity": [1, 2]}, "one capacity"),
        ({"start": 99}, "start=99 leaves none"),
    ):
        with pytest.raises(cacheopt.InputError, match=cause):
            cacheopt.gym.PlacementEnv(**options)
    env = cacheopt.gym.PlacementEnv(files=3)
    for action, cause in ([1, 2], r"shape is \(1, 3\)"), ([1, np.nan, 2], "NaN"):
        with pytest.raises(cacheopt.InputError, match=cause):
            env.step(action)


NETWORKS = [
    {"cells": 3, "peer": 240, "fill": 70, "period": 10},
    {"cells": 3, "per": "size", "fill": 9, "peer": 300, "bandwidth": 2, "periods": 8},
    {"topology": "coverage", "cells": 4, "periods": 6, "fill": 30},
]


def test_the_new_environments_pass_their_checkers_and_their_specs_are_json():
    env = gymnasium.make("cacheopt.gym:cacheopt/Placement-v1", cells=2, files=20, stop=5)
    check_env(env.unwrapped)
    parallel_api_test(cacheopt.gym.parallel_env(cells=2, files=20, stop=5))
    for spec in env.spec, gymnasium.make(ID, stop=2).spec:
        again = gymnasium.make(gymnasium.envs.registration.EnvSpec.from_json(spec.to_json()))
        assert again.spec.kwargs == spec.kwargs
    clipped = gymnasium.wrappers.ClipAction(env)
    clipped.reset()
    assert clipped.step(np.full(40, 7.0))[1] > 0


@pytest.mark.parametrize("network", NETWORKS)
def test_the_cells_rewards_add_up_and_the_costs_are_a_replays(network):
    options = {"log": random_log(0), "capacity": 0.7} | network
    whole, cells = gymnasium.make("cacheopt.gym:cacheopt/Placement-v1", **options), cacheopt.gym.parallel_env(**options)
    (observation, _), (seen, _), costs, served = whole.reset(), cells.reset(), [], 0
    while cells.agents:
        observation, reward, terminated, truncated, info = whole.step(restless(observation))
        seen, rewards, ended, cut, infos = cells.step({name: restless(own) for name, own in seen.items()})
        assert not terminated and not any(ended.values()) and truncated == all(cut.values()) == (not cells.agents)
        assert (
            sum(rewards.values()) == pytest.approx(reward)
            and list(rewards.values()) == info["by_cell"]["reward"].tolist()
        )
        costs.append((info["cost"], infos["cell_0"]["network"]["cost"]))
        served += info["by_cell"]["served"]
    replayed = cacheopt.replay_log(policies=[as_policy(restless)], **options)
    assert np.sum(costs, axis=0).tolist() == pytest.approx([replayed["cost"][0]] * 2)
    assert served.tolist() == [cell["served"] for cell in replayed.attrs["by_cell"][0]]


def test_a_cell_is_rewarded_for_what_it_serves():
    log = pd.DataFrame({"time": range(4), "cell": [0, 1, 1, 1], "item": list("aaab")})
    env = cacheopt.gym.parallel_env(log, 1, peer=240, fill=100, periods=1)
    env.reset()
    infos = env.step({"cell_0": [1, 0], "cell_1": [0, 0]})[4]
    assert [infos[name]["saving"] for name in env.possible_agents] == [383 + 2 * 323 - 100 - 1.5, 0]


def test_after_a_warm_up_the_costs_are_a_replays():
    options, agent = (
        {"log": random_log(0), "capacity": 0.7, "periods": 8, "warm_up": 3, "fill": 50},
        np.cos(np.arange(12)),
    )
    _, _, infos = episode(gymnasium.make(ID, **options), lambda _: agent)
    replayed = cacheopt.replay_log(policies=[as_policy(lambda _: agent)], **options)
    assert len(infos) == 5 and sum(info["cost"] for info in infos) == pytest.approx(replayed["cost"][0])
