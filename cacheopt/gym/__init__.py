"""Environments in which agents fill the caches before each period. They need the extra `gym`.

Example:
    >>> import gymnasium
    >>> env = gymnasium.make("cacheopt.gym:cacheopt/Placement-v1", cells=4, capacity="10%", stop=20)
    >>> observation, info = env.reset(seed=0)
    >>> observation, reward, terminated, truncated, info = env.step(env.action_space.sample())
    >>> env.action_space.shape, info["requests"]
    ((2000,), 300)
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from cacheopt.api.signatures import in_python
from cacheopt.arrays import Bools
from cacheopt.errors import InputError
from cacheopt.model.instance import Instance
from cacheopt.notes import keeping_notes, take_notes
from cacheopt.options.reading import SYNTHETIC
from cacheopt.options.replay import ReplayOptions
from cacheopt.replay.agents import CHANNELS, Episode, Observer, placement_by_scores
from cacheopt.replay.policy import Network, Period
from cacheopt.replay.simulation import Stage
from cacheopt.tasks.networks import load_on_network
from cacheopt.tasks.replay import caches_of, start_replay

try:
    import gymnasium
except ImportError:
    raise ImportError('cacheopt.gym needs Gymnasium: in the checkout, pip install ".[gym]"') from None

__all__ = ["CHANNELS", "PlacementEnv", "PlacementEnvV1", "as_policy", "parallel_env"]

_FOR_POLICIES = "policies", "target", "budget", "out", "solver", "epsilon", "q", "time_limit", "labels", "placement"
"""The options of a replay that mean nothing to an environment."""


class PlacementEnv(gymnasium.Env[Any, Any]):
    """Caches that an agent fills before each period of a log. An episode starts empty and ends with the last period.

    The action has a score for each cell and file. Each cell takes the files that score above 0, the highest first,
    and passes over those that no longer fit. The observation is flat, and has the CHANNELS for each cell and file. The
    reward is what the period saved against empty caches, over the mean that those have cost in a period so far.
    `info` has the period's figures as in a replay's periods.csv, and so its `cost`.

    Args:
        log: the requests, as for `replay_log`. By default they are the synthetic world's.
        capacity: that of each cell; by default 5% of the library.
        render_mode: None, as there is nothing to draw.
        options: the other arguments of `replay_log` on the log, the network and the prices. `start` and `stop` choose a
            range of periods, and `seed` a synthetic world. The periods of a `warm_up` are in the first observation, and
            the first action's fills are then free.

    Attributes:
        caches: the sizes, capacities and prices, as an instance without demand.
        notes: what was guessed or left out in reading the log.

    Raises:
        InputError: an argument or a file cannot be used.
    """

    def __init__(
        self, log: Any = SYNTHETIC, capacity: float | str | None = None, render_mode: None = None, **options: Any
    ) -> None:
        if capacity is None and options.get("capacities") is None:
            capacity = "5%"
        try:
            with keeping_notes():
                self._stage = _stage(ReplayOptions(log, capacity, **options))
                self.notes = take_notes()
        except InputError as error:
            raise InputError(in_python(str(error), ReplayOptions.declared)) from None
        self.caches = caches = self._stage.caches
        self.action_space = gymnasium.spaces.Box(-1, 1, (caches.cells, caches.files), np.float32)
        self.observation_space = gymnasium.spaces.Box(0, 1, (len(CHANNELS) * caches.cells * caches.files,), np.float32)
        self._episode = Episode(self._stage)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Empty the caches and go back to the first period. The log stays the same, whatever the seed."""
        super().reset(seed=seed)
        self._episode = Episode(self._stage)
        return self._episode.observation(), {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Fill the caches by these scores, and serve the next period."""
        figures, _, reward = self._episode.step(action)
        return self._episode.observation(), reward, self._episode.is_over, False, figures


class PlacementEnvV1(PlacementEnv):
    """As `PlacementEnv`, but with a flat action, and an episode that ends as truncated: the log ends, not the task.

    `info` also has the `mean_price` of the period's requests, and `by_cell`, with an array for each figure of a cell.
    """

    def __init__(
        self, log: Any = SYNTHETIC, capacity: float | str | None = None, render_mode: None = None, **options: Any
    ) -> None:
        super().__init__(log, capacity, render_mode, **options)
        self.action_space = gymnasium.spaces.Box(-1, 1, (self.caches.cells * self.caches.files,), np.float32)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        figures, by_cell, reward = self._episode.step(action)
        info = figures | {"mean_price": figures["price_paid"] / (figures["requests"] or 1), "by_cell": by_cell}
        return self._episode.observation(), reward, False, self._episode.is_over, info


def parallel_env(log: Any = SYNTHETIC, capacity: float | str | None = None, **options: Any) -> Any:
    """Make a PettingZoo environment with an agent for each cell. It takes the arguments of `PlacementEnv`.

    The agent "cell_k" observes the CHANNELS of its own cell, and scores its files. Its reward is what its cell saved on
    the requests that it served, less its storage and fills. So the rewards add up to that of `PlacementEnv`.

    Example:
        >>> import cacheopt.gym
        >>> env = cacheopt.gym.parallel_env(cells=2, files=30, stop=20)
        >>> observations, infos = env.reset()
        >>> observations, rewards, *_ = env.step({name: env.action_space(name).sample() for name in env.agents})
        >>> list(rewards), observations["cell_0"].shape
        (['cell_0', 'cell_1'], (180,))
    """
    from cacheopt.gym.parallel import CellsEnv

    return CellsEnv(PlacementEnvV1(log, capacity, **options))


def _stage(options: ReplayOptions) -> Stage:
    for name in _FOR_POLICIES:
        if name in options.given:
            raise InputError(f"{name} is for a replay of policies, and not for the environment")
    if len(options.capacity or ()) > 1:
        raise InputError("an environment has one capacity")
    replay = start_replay(options, *load_on_network(options), {})
    replay.check_plannable()
    (only,) = caches_of(replay, options)
    return replay.stage(only.caches)


def as_policy(agent: Any, name: str = "agent") -> Callable[[Network], Any]:
    """Make a planned policy of an agent, for `replay_log`, `sweep` or a plug-in's file.

    Args:
        agent: a function from an observation to an action, or a model of Stable-Baselines3.
        name: what a replay's results call it.

    Returns:
        A policy's class. In a replay with the environment's options, it sees the same observations as there.

    Example:
        >>> import cacheopt, cacheopt.gym
        >>> def popular(observation):
        ...     return observation.reshape(len(cacheopt.gym.CHANNELS), -1)[cacheopt.gym.CHANNELS.index("ever")]
        >>> results = cacheopt.replay_log("synthetic", "5%", [cacheopt.gym.as_policy(popular), "lru"], stop=20)
        >>> results[["policy", "status"]].values.tolist()
        [['agent', 'ok'], ['lru', 'ok']]
    """

    def act(observation: Any) -> Any:
        if hasattr(agent, "predict"):
            return agent.predict(observation, deterministic=True)[0]
        return agent(observation)

    class Agent:
        def __init__(self, network: Network) -> None:
            self._observer: Observer | None = None

        def plan(self, caches: Instance) -> Bools:
            self._observer = self._observer or Observer(caches)
            return placement_by_scores(caches, act(self._observer.observation(caches)))

        def observe(self, period: Period) -> None:
            assert self._observer is not None
            self._observer.observe(period.rows)

    Agent.__name__ = name
    return Agent


gymnasium.register("cacheopt/Placement-v0", entry_point=f"{__name__}:PlacementEnv")
gymnasium.register("cacheopt/Placement-v1", entry_point=f"{__name__}:PlacementEnvV1")
