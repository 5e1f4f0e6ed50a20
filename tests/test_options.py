"""The flags and the Python functions come from one declaration, and explain themselves."""

import doctest
import inspect
import re
import subprocess
import sys
from importlib import import_module

import pandas as pd
import pytest

import cacheopt
from cacheopt.api.signatures import in_python, takes
from cacheopt.cli.flags import parse
from cacheopt.options import kinds
from cacheopt.options.declaration import option
from cacheopt.options.replay import ReplayOptions
from tests.reference import ROOT

FUNCTIONS = {"generate": "generate", "learn": "learn", "replay": "replay_log", "bench": "bench", "sweep": "sweep"}
PUBLIC = [name for name in cacheopt.__all__ if name != "__version__"]


@pytest.mark.parametrize("command", FUNCTIONS)
def test_a_function_has_its_commands_options_but_for_those_on_output(command):
    flags = import_module(f"cacheopt.cli.{command}").Flags.declared
    parameters = inspect.signature(getattr(cacheopt, FUNCTIONS[command])).parameters
    assert parameters.keys() <= flags.keys() and flags.keys() - parameters.keys() <= {"json", "out", "plot"}


def test_one_declaration_gives_a_flag_and_a_parameter(capsys):
    class Longer(ReplayOptions):
        warm_up: int = option(kinds.count, default=3, metavar="T", help="periods before --stop counts")

    @takes(Longer)
    def function(options) -> int:
        """Args:\n\nReturns: it."""
        return options.warm_up

    def command(*words):
        return parse(["x.csv", *words], Longer, "replay", "it", "")

    assert (command().warm_up, command("--warm-up", "5").warm_up) == (3, 5)
    assert (function("x.csv"), function("x.csv", warm_up=5)) == (3, 5)
    assert "warm_up: periods before stop counts (default: 3)." in function.__doc__
    with pytest.raises(cacheopt.InputError, match=r"^--warm-up: '0' is not a whole number"):
        command("--warm-up", "0")
    with pytest.raises(cacheopt.InputError, match=r"^warm_up: 0 is not a whole number"):
        function("x.csv", warm_up=0)
    with pytest.raises(SystemExit):
        command("--help")
    assert re.search(r"main options:.*--capacity.*--cells.*--warm-up T", capsys.readouterr().out, re.DOTALL)


@pytest.mark.parametrize(
    ("message", "respelt"),
    [
        ("--cells is 3, but --sites lists 4", "cells is 3, but sites lists 4"),
        ("add --decimal comma, or --lay-on-tracks.", "add decimal='comma', or lay_on_tracks=True."),
        ("use --periods 12; or --peer null", "use periods=12; or peer=None"),
        ("try --policy static,counts", "try policies='static,counts'"),
        ("add --columns cell=none,time=2", "add columns={'cell': 'none', 'time': '2'}"),
        ("a--cells.csv: see `solve --plot`", "a--cells.csv: see `solve --plot`"),
    ],
)
def test_advice_is_respelt_for_python(message, respelt):
    assert in_python(message, ReplayOptions.declared) == respelt


def test_advice_from_deep_in_a_reader_works_in_python():
    log = pd.DataFrame({"time": ["01/02/2024", "01/03/2024"], "item": ["a", "b"]})
    with pytest.raises(cacheopt.InputError, match="date_order='dmy'") as caught:
        cacheopt.learn(log, 1)
    assert "--" not in str(caught.value) and cacheopt.learn(log, 1, date_order="dmy").files == 2


def test_the_ridge_penalty_keeps_its_first_flag():
    flags = import_module("cacheopt.cli.learn").Flags
    for flag in "--ridge", "--alpha":
        assert parse(["x.csv", "--capacity", "1", "-o", "x.json", flag, "7"], flags, "learn", "it", "").ridge == 7


@pytest.mark.parametrize("name", PUBLIC)
def test_everything_public_explains_each_parameter_and_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thing = getattr(cacheopt, name)
    is_error = isinstance(thing, type) and issubclass(thing, Exception)
    is_handed = name in ("Cache", "Network", "Period")  # to a plug-in, which never makes one
    for parameter in () if is_error or is_handed else inspect.signature(thing).parameters.values():
        assert parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
        assert parameter.annotation is not parameter.empty
        assert re.search(rf"^ +{parameter.name}: \S", thing.__doc__, re.MULTILINE), parameter.name
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    results = [runner.run(test) for test in doctest.DocTestFinder().find(thing, name, module=False, globs={})]
    assert sum(result.attempted for result in results) > 0 and not any(result.failed for result in results)


@pytest.mark.full
def test_mypy_catches_a_misspelt_option_and_a_wrong_type(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import cacheopt\n"
        "cacheopt.replay_log('log.csv', [1, '5%'], ['lru'], period='4h', peer=None, out='plots')\n"
        "cacheopt.sweep(cacheopt.generate(grid=(2, 2)), vary={'zipf': [1]}, time_limit=2, cells=3)\n"
        "cacheopt.replay_log('log.csv', 1, perid='4h')\n"
        "cacheopt.learn('log.csv', 1, cells='many')\n"
        "cacheopt.optimize(cacheopt.generate(), time_limit=1).cots\n"
    )
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", tmp_path / "mine.py"]
    out = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    assert re.findall(r"mine.py:(\d): error", out) == ["4", "5", "6"] and '"perid"' in out, out
