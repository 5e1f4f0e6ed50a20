"""The constructor's arguments, `replace`, and the figures that have two names."""

import inspect
import subprocess
import sys
from dataclasses import asdict

import pandas as pd
import pytest

from cacheopt import Evaluation, InputError, Instance, evaluate
from cacheopt.model.arguments import Changes
from tests.reference import ROOT

SMALL = {"size": [3, 1], "capacity": [3], "demand": [[1, 1]]}


def test_storage_and_alpha_are_one_price():
    by_storage, by_alpha = Instance(**SMALL, storage=[2, 7]), Instance(**SMALL, alpha=[2, 7])
    assert by_storage.alpha.tolist() == by_alpha.storage.tolist() == [2, 7]
    assert by_storage.content_hash == by_alpha.content_hash
    assert by_alpha.replace(storage=4).alpha.tolist() == by_storage.replace(alpha=4).storage.tolist() == [4, 4]
    assert Instance(**SMALL).storage.tolist() == [1.5, 1.5]


def test_storage_is_lined_up_by_its_labels():
    size, storage = pd.Series({"a": 3, "b": 1}), pd.Series({"b": 7, "a": 2})
    assert Instance(size, [3], [[1, 1]], storage=storage).storage.tolist() == [2, 7]


@pytest.mark.parametrize(
    ("prices", "message"),
    [({"storage": -1}, "^storage is -1"), ({"alpha": -1}, "^alpha is -1"), ({"storage": 1, "alpha": 1}, "has both")],
)
def test_an_error_names_the_storage_price_as_it_was_spelt(prices, message):
    with pytest.raises(InputError, match=message):
        Instance(**SMALL, **prices)
    with pytest.raises(InputError, match=message):
        Instance(**SMALL).replace(**prices)


def test_the_byte_hit_ratio_has_both_names():
    score = evaluate(Instance([3, 1], [3, 0], [[0, 0], [1, 1]]), [[0], []])
    assert (score.local_hit_ratio, score.network_byte_hit_ratio, score.byte_hit_ratio) == (0, 0.75, 0.75)
    assert asdict(Evaluation(9, 0, 0.5, {}, 0.75))["network_byte_hit_ratio"] == 0.75


def test_replace_takes_what_the_constructor_takes():
    parameters = inspect.signature(Instance).parameters
    assert Changes.__annotations__ == {name: parameter.annotation for name, parameter in parameters.items()}


@pytest.mark.full
def test_mypy_checks_the_arguments_of_replace(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from cacheopt.model.instance import Instance\n"
        "instance = Instance([1], [1], [[1]]).replace(storage=0, peer=None)\n"
        "instance.replace(capcity=[2])\n"
        "instance.replace(name=3)\n"
    )
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", tmp_path / "mine.py"]
    errors = [
        line
        for line in subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout.splitlines()
        if ": error" in line
    ]
    assert len(errors) == 2 and '"capcity"' in errors[0] and '"name"' in errors[1], errors


@pytest.mark.parametrize("key", ["size", "capacity", "file_ids"])
def test_a_ragged_list_is_an_input_error_in_replace_and_beside_pandas(key):
    ragged = {key: [[1], [1, 2]]}
    with pytest.raises(InputError, match=key):
        Instance(**SMALL, held=[[0]]).replace(**ragged)
    with pytest.raises(InputError, match=key):
        Instance(**SMALL | {"demand": pd.DataFrame({"a": [1], "b": [1]})} | ragged)
