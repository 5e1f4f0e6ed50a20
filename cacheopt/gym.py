"""A Gymnasium environment in which an agent fills the caches before each period. It needs the extra `gym`.

Example:
    >>> import gymnasium
    >>> env = gymnasium.make("cacheopt.gym:cacheopt/Placement-v0", cells=4, capacity="10%", stop=20)
    >>> observation, info = env.reset(seed=0)
    >>> observation, reward, terminated, truncated, info = env.step(env.action_space.sample())
    >>> env.action_space.shape, info["requests"]
    ((4, 500), 300)
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from cacheopt.api.signatures import in_python
from cacheopt.arrays import Bools
from cacheopt.errors import CacheoptError, InputError
from cacheopt.model.instance import Instance
from cacheopt.notes import keeping_notes, take_notes
from cacheopt.options.reading import SYNTHETIC
from cacheopt.options.replay import ReplayOptions
from cacheopt.replay.agents import CHANNELS, Observer, placement_by_scores
from cacheopt.replay.policy import Network, Period
from cacheopt.replay.simulation import Placed, Simulation, Stage
from cacheopt.tasks.networks import load_on_network
from cacheopt.tasks.replay import caches_of, start_replay

try:
    import gymnasium
except ImportError:
    raise ImportError('cacheopt.gym needs Gymnasium: in the checkout, pip install ".[gym]"') from None

__all__ = ["CHANNELS", "PlacementEnv", "as_policy"]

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
        self._start()

    def _start(self) -> None:
        self._placed = Placed(self._stage)
        self._simulation = Simulation(self._stage, self._placed)
        self._observer = Observer(self.caches)
        self._empty_cost = 0.0  # of the periods so far
        start = self._stage.periods.start
        for period in range(self._stage.warm_up):
            self._empty_cost += self._observer.observe(self._stage.requests.between(start[period], start[period + 1]))

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Empty the caches and go back to the first period. The log stays the same, whatever the seed."""
        super().reset(seed=seed)
        self._start()
        return self._observer.observation(self._placed.caches), {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Fill the caches by these scores, and serve the next period."""
        simulation, start = self._simulation, self._stage.periods.start
        if simulation.is_over:
            raise CacheoptError("the episode is over; call reset()")
        self._placed.place(placement_by_scores(self.caches, action))
        if simulation.period < self._stage.warm_up:
            simulation.step(self._stage.warm_up)
        rows = self._stage.requests.between(start[simulation.period], start[simulation.period + 1])
        info = {name: values.item() for name, values in simulation.step().items()}
        empty_cost = self._observer.observe(rows)
        self._empty_cost += empty_cost
        scale = self._empty_cost / simulation.period or float(self.caches.prices.origin.mean()) or 1.0
        reward = (empty_cost - info["cost"]) / scale
        return self._observer.observation(self._placed.caches), reward, simulation.is_over, False, info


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


gymnasium.register("cacheopt/Placement-v0", entry_point=PlacementEnv)
