"""A user's own scenario: a function of a seed and some parameters, which gives what a sweep runs on."""

import ast
import inspect
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from cacheopt.errors import InputError, brief, located, unknown
from cacheopt.model.instance import Instance
from cacheopt.notes import note, note_no_effect
from cacheopt.options.declaration import Kind, Options
from cacheopt.options.generate import RecipeOptions
from cacheopt.options.reading import SYNTHETIC
from cacheopt.options.replay import ReplayOptions
from cacheopt.options.sweeps import SweepOptions
from cacheopt.runtime import plugins
from cacheopt.runtime.crashes import users_code

Drawn = Instance | dict[str, Any]


class UsersScenario:
    """Calls the function once for each seed and set of arguments.

    Attributes:
        parameters: the names that it takes, but for `seed`.
        fixed: the sweep's given options that it takes, with their values.
    """

    def __init__(self, options: SweepOptions, can_vary: list[str]) -> None:
        assert options.scenario is not None
        self.name, self._function = plugins.name_of(options.scenario), plugins.function_of(options.scenario)
        self._declared = inspect.signature(self._function).parameters
        self._drawn: dict[Any, Drawn] = {}
        named = (p for p in self._declared.values() if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY))
        self.parameters = [parameter.name for parameter in named if parameter.name != "seed"]
        self.fixed = {
            name: getattr(options, name)
            if isinstance(getattr(options, name), int | float | tuple)
            else options.as_given(name)
            for name in self.parameters
            if name in options.given and name in can_vary
        }
        for name in self.parameters:
            if self._declared[name].default is inspect.Parameter.empty and name not in (*options.vary, *self.fixed):
                raise InputError(f"{self.name}: its parameter {name} has no value; give it a default, or vary it")
        if "seed" not in self._declared:
            note(f"{self.name} has no parameter called seed, so it is not told which one to draw")

    def argument(self, name: str, value: Any) -> Any:
        """Return a varied value as the function gets it. Text that spells a number, True or None becomes that."""
        if isinstance(value, str) and not isinstance(self._declared[name].default, str):
            with suppress(ValueError, SyntaxError):
                return ast.literal_eval({"true": "True", "false": "False", "null": "None"}.get(value, value))
        return value

    def draw(self, arguments: Mapping[str, Any], seed: int) -> Drawn:
        """Return what the function gives for these varied values."""
        key = seed, *map(repr, arguments.values())
        if key not in self._drawn:
            with users_code(f"{self.name} failed: "):
                drawn = self._function(
                    **self.fixed | dict(arguments) | ({"seed": seed} if "seed" in self._declared else {})
                )
            if not isinstance(drawn, Instance | Mapping):
                got = brief(drawn) if drawn is None else f"a {type(drawn).__name__}"
                raise InputError(f"{self.name} must return an Instance or a dict of replay_log's arguments, not {got}")
            self._drawn[key] = drawn if isinstance(drawn, Instance) else dict(drawn)
        return self._drawn[key]

    def options_in(self, drawn: Drawn, flags: Options, kind: type[Kind]) -> Kind:
        """Return the options of one run on a log: those that the function has given, and over them the sweep's own.

        An Instance stands for its network, under the synthetic world's requests. An argument of a replay that this
        kind of run does not have is passed over.
        """
        values = {"network": drawn} if isinstance(drawn, Instance) else dict(drawn)
        if "solver" in values and "solvers" in kind.declared:
            values["solvers"] = values.pop("solver")
        for name in values:
            if name not in ReplayOptions.declared and name not in kind.declared:
                raise InputError(f"{self.name} returns an {unknown('argument', str(name), ReplayOptions.declared)}")
            if name not in kind.declared:
                note_no_effect(f"the argument {name} from {self.name}", "it is not for this kind of sweep")
        overridden = {flags.declared[name].sets for name in flags.given} - {None}
        kept = {
            name: value
            for name, value in values.items()
            if name in kind.declared
            and (name == "seed" or name not in flags.given)
            and kind.declared[name].sets not in overridden
        }
        if {"capacity", "capacities", "placement"}.isdisjoint({*kept, *flags.given}):
            kept["capacity"] = RecipeOptions.capacity
        with located(self.name):
            return flags.narrowed(kind, **kept | ({} if "log" in {*kept, *flags.given} else {"log": SYNTHETIC}))
