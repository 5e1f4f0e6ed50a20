import gzip
import io
import json
import pickle
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cacheopt import InputError, evaluate, load, load_solution, optimize, save, save_solution
from cacheopt.files import limits
from tests.formats.helpers import loaded
from tests.reference import DATA, EXAMPLE, instances

IDS = st.text(st.characters(exclude_categories=("C", "Z")), min_size=1, max_size=4) | st.sampled_from(
    ["=1+1", "-5", "'@a", "007", "7.0", "a,b", 'a"b', "a b", "NA"]
)


@given(
    instances(), st.sampled_from([".json", ".json.gz", ".npz"]), st.lists(IDS, min_size=12, max_size=12, unique=True)
)
def test_instances_and_solutions_come_back_whole(tmp_path, instance, suffix, names):
    instance = instance.replace(
        name=names[0], meta={"a": [1, None]}, file_ids=names[: instance.files], cell_ids=names[-instance.cells :]
    )
    save(instance, tmp_path / f"x{suffix}")
    back = load(tmp_path / f"x{suffix}")
    for key, value in instance.__getstate__().items():
        assert np.array_equal(getattr(back, key), value), key
    result = optimize(instance, "greedy-fill")
    for name in "s.json", "s.csv":
        save_solution(instance, result, tmp_path / name)
        assert (load_solution(back, tmp_path / name) == result.placement).all()


@pytest.mark.parametrize("suffix", [".json", ".json.gz", ".npz"])
def test_frozen_samples_of_format_1(suffix):
    instance = load(DATA / "v1" / f"instance{suffix}")
    assert (instance.name, instance.cell_ids, instance.file_ids) == ("example", ("north", "=south"), (7, "007", "c"))
    assert (instance.psi.tolist(), instance.meta) == ([40, 10], {"note": "frozen"})
    for name in "solution.json", "solution.csv":
        # North holds file 7 and south 007; only north can fetch from its peer.
        cost = 3 + 40 * (0.4 * 180 + 0.35 * 240 + 0.25 * 563) + 10 * (0.35 * 180 + 0.65 * 563)
        assert evaluate(instance, load_solution(instance, DATA / "v1" / name)).cost == pytest.approx(cost)
    assert instance.content_hash == json.loads((DATA / "v1" / "solution.json").read_text())["instance_hash"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(tmp_path, encoding):
    assert loaded(tmp_path, json.dumps(EXAMPLE | {"name": "café"}, ensure_ascii=False).encode(encoding)).name == "café"


def test_vectors_of_one_as_matlab_writes_them(tmp_path):
    one_cell = loaded(tmp_path, EXAMPLE | {"capacity": 2.0, "psi": 40, "cell_ids": 1.0, "size": [[2], [1], [1]]})
    assert one_cell.demand.tolist() == [[16, 14, 10]] and one_cell.cell_ids == (1,)
    assert loaded(tmp_path, EXAMPLE | {"size": 1, "popularity": 1}).demand.tolist() == [[40], [10]]


def test_an_npz_saved_by_hand(tmp_path):
    np.savez(tmp_path / "x.npz", **EXAMPLE, **{"cost.peer": 240})
    assert load(tmp_path / "x.npz").content_hash == loaded(tmp_path, EXAMPLE | {"cost": {"peer": 240}}).content_hash


def test_arrays_are_read_only_also_after_pickling(tmp_path):
    instance = pickle.loads(pickle.dumps(loaded(tmp_path, EXAMPLE)))
    assert not any(value.flags.writeable for value in vars(instance).values() if isinstance(value, np.ndarray))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"size": [2, float("nan"), 1]}, r"size\[1\] is NaN"),
        ({"size": [2, -1, 1]}, r"size\[1\] is -1"),
        ({"size": [2, True, 1]}, r"size\[1\] is True"),
        ({"size": [2, "1", 1]}, "must be a number"),
        ({"size": [2, 2**53 + 1, 1]}, "too many digits"),
        ({"size": [2, 10**400, 1]}, "over the limit"),
        ({"size": []}, "size is empty"),
        ({"psi": [float("inf"), 1]}, r"psi\[0\] is inf"),
        ({"psi": [1, 2, 3]}, "psi has 3 values, but capacity lists 2 cells"),
        ({"popularity": [[0.5, 0.5, 0], [1]]}, "ragged"),
        ({"popularity": [[0.5, 0.5]] * 3}, "transposed"),
        ({"popularity": [40, 35, 25]}, "sums to 100"),
        ({"demand": [[1] * 3] * 2}, "both demand and popularity"),
        ({"capcity": 1}, "did you mean 'capacity'"),
        ({"cost": {"beta_S": 1}}, "did you mean 'beta_s'"),
        ({"peer": 1}, 'inside "cost"'),
        ({"cost": {"peer": [[0] * 3] * 3}}, "a matrix is 2 x 2"),
        ({"file_ids": [1, "1", 2]}, "duplicate id"),
        ({"format": "cacheopt-instance/5", "new": 1}, "upgrade cacheopt"),
        ({"format": "cacheopt-solution/1"}, "where 'cacheopt-instance/1' is needed"),
        ({"size": [1] * 20_000, "capacity": [1] * 4000}, "over the limit of 50,000,000"),
        ('{"size": 1, "size": 2}', "duplicate key 'size'"),
        (json.dumps(EXAMPLE)[:60], "cut off"),
        ("[" * 100_000, "nested deeper"),
        ('{"meta": ' + "[" * 40 + "]" * 40 + "}", "nested deeper"),
        ("", "empty"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_fault_names_the_file_and_the_cause(tmp_path, change, message):
    with pytest.raises(InputError, match=f"x.json: .*{message}"):
        loaded(tmp_path, EXAMPLE | change if isinstance(change, dict) else change)


def test_an_npz_is_never_unpickled_or_believed_about_its_size(tmp_path):
    np.savez(tmp_path / "x.npz", **EXAMPLE, meta={"a": 1})
    with pytest.raises(InputError, match="pickled"):
        load(tmp_path / "x.npz")
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)})
    with zipfile.ZipFile(tmp_path / "x.npz", "w") as archive:
        archive.writestr("demand.npy", header.getvalue())
    with pytest.raises(InputError, match="over the limit"):
        load(tmp_path / "x.npz")


def test_unpacking_stops_at_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_JSON_BYTES", 2**20)
    with pytest.raises(InputError, match="over the limit of 1 MiB"):
        loaded(tmp_path, gzip.compress(b" " * 2**22))
