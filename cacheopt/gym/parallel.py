"""The PettingZoo environment, which splits the Gymnasium one among an agent for each cell."""

from typing import Any

import gymnasium
import numpy as np

from cacheopt.errors import InputError
from cacheopt.replay.agents import CHANNELS

try:
    from pettingzoo import ParallelEnv
except ImportError:
    raise ImportError('parallel_env needs PettingZoo: in the checkout, pip install ".[gym]"') from None


class CellsEnv(ParallelEnv):
    """See `parallel_env`. `state()` is the observation of the whole network, for a central critic."""

    metadata = {"name": "cacheopt_cells_v0", "render_modes": []}  # noqa: RUF012 (PettingZoo's convention)
    render_mode = None

    def __init__(self, whole: Any) -> None:
        self._whole, self.caches, self.notes = whole, whole.caches, whole.notes
        self.possible_agents = [f"cell_{k}" for k in range(self.caches.cells)]
        self.agents: list[str] = []
        files, box = self.caches.files, gymnasium.spaces.Box
        self.observation_spaces = {name: box(0, 1, (len(CHANNELS) * files,)) for name in self.possible_agents}
        self.action_spaces = {name: box(-1, 1, (files,)) for name in self.possible_agents}
        self.state_space = whole.observation_space
        self._state = whole.reset()[0]

    def observation_space(self, agent: str) -> Any:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        return self.action_spaces[agent]

    def state(self) -> Any:
        return self._state

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        self._state, _ = self._whole.reset(seed=seed)
        self.agents = self.possible_agents[:]
        return self._observations(), {name: {} for name in self.agents}

    def step(self, actions: dict[str, Any]) -> tuple[Any, Any, Any, Any, Any]:
        """Each agent's info has its cell's figures, and under "network" those of the period."""
        names = self.possible_agents
        for name in self.agents:
            if np.shape(actions.get(name, 0)) != (self.caches.files,):
                raise InputError(f"{name} needs an action with a score for each of the {self.caches.files} files")
        self._state, _, _, is_over, figures = self._whole.step([actions.get(name) for name in names])
        by_cell = figures.pop("by_cell")
        infos = {
            name: {key: own[k].item() for key, own in by_cell.items()} | {"network": figures}
            for k, name in enumerate(names)
        }
        self.agents = [] if is_over else names[:]
        rewards = {name: info["reward"] for name, info in infos.items()}
        return self._observations(), rewards, dict.fromkeys(names, False), dict.fromkeys(names, is_over), infos

    def render(self) -> None:
        """There is nothing to draw."""

    def _observations(self) -> dict[str, Any]:
        channels = self._state.reshape(len(CHANNELS), self.caches.cells, -1)
        return {name: channels[:, k].flatten() for k, name in enumerate(self.possible_agents)}
