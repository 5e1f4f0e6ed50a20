"""Instances and placements from MATLAB and from pandas."""

import struct
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse

from cacheopt import InputError, Instance, load, load_solution, optimize, save
from tests.reference import DATA

DEMAND = pd.DataFrame([[9, 1], [2, 3]], index=["n", "s"], columns=["a", "b"])


@pytest.mark.parametrize(
    "instance",
    [
        load(DATA / "v1" / "instance.json"),
        load(DATA / "v2" / "instance.json"),
        Instance([1], [1], [[2]], peer=None, file_ids=["é"], cell_ids=[2**60], meta={"a": [None]}),
        Instance([1, 2], [1, 2], [[2, 0], [0, 1]], peer=[[0, None], [5, 0]], file_ids=[4, 2], fill=3, held=[[], [1]]),
    ],
)
def test_an_instance_comes_back_whole_from_a_mat_file(tmp_path, instance):
    save(instance, tmp_path / "x.mat")
    back = load(tmp_path / "x.mat")
    assert (back.content_hash, back.name, back.meta) == (instance.content_hash, instance.name, instance.meta)
    assert [list(map(str, ids)) for ids in back.names] == [list(map(str, ids)) for ids in instance.names]


def test_variables_as_a_matlab_user_saves_them(cli, refused):
    variables = {"size": [[2], [1], [1]], "capacity": [2, 1], "alpha": 0, "origin": 100, "file_ids": ["a", "bcd", "e"]}
    variables |= {
        "demand": sparse.csc_matrix([[5.0, 4, 0], [3, 0, 6], [0, 0, 2]]),
        "links": [[10, np.inf], [20, 30], [np.inf, 10]],
    }
    io.savemat("x.mat", {"problem": variables})
    assert cli("solve", "x.mat", "--solver", "auto", "--out", ".").status == 0
    solved = io.loadmat("x.auto.mat")
    assert solved["cost"] == 710 and solved["placement"].tolist() == [[1, 0, 0], [0, 0, 1]]
    io.savemat("mine.mat", {"X": sparse.csc_matrix([[1.0, 0, 0], [0, 0, 1]])})
    assert "cost 710" in cli("check", "x.mat", "mine.mat").out and "cost 710" in cli("check", "x.mat", "x.auto.mat").out
    io.savemat("mine.mat", {"placement": np.array([[1], [2, 3]], dtype=object)})
    assert "must be a matrix" in refused("check", "x.mat", "mine.mat")
    Path("x.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    assert "-v7" in refused("solve", "x.mat")


@pytest.mark.full
def test_a_mat_file_that_unpacks_past_the_limit(tmp_path):
    packer = zlib.compressobj()
    first, later = (packer.compress(bytes(2**24)) + packer.flush(zlib.Z_FULL_FLUSH) for _ in range(2))
    packed = first + later * 200
    (tmp_path / "x.mat").write_bytes(
        b"MATLAB 5.0".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(packed)) + packed
    )
    with pytest.raises(InputError, match="over the limit"):
        load_solution(Instance([1], [1], [1]), tmp_path / "x.mat")


def test_labels_line_up_and_become_the_ids():
    peer = pd.DataFrame([[0, 7], [8, 0]], index=["s", "n"], columns=["s", "n"])
    instance = Instance(pd.Series({"b": 1, "a": 5}), pd.Series({"s": 1, "n": 5}), DEMAND, peer=peer)
    assert (instance.file_ids, instance.size.tolist()) == (("a", "b"), [5, 1])
    assert (instance.cell_ids, instance.capacity.tolist(), instance.peer[0, 1]) == (("n", "s"), [5, 1], 8)
    assert optimize(instance).placement.tolist() == [[True, False], [False, True]]
    assert instance.replace(alpha=pd.Series({"b": 2, "a": 3})).alpha.tolist() == [3, 2]
    assert Instance([1, 5], [1, 5], DEMAND.stack(), file_ids=["b", "a"]).demand.tolist() == [[1, 9], [3, 2]]


def test_default_labels_go_by_position_unless_they_are_the_others():
    assert Instance(pd.Series([5, 1]), [1, 1], DEMAND).size.tolist() == [5, 1]
    instance = Instance(pd.Series([5, 1]).sort_values(), [1, 1], pd.DataFrame(DEMAND.to_numpy()))
    assert instance.size.tolist() == [5, 1] and instance.cell_ids is None


@pytest.mark.parametrize(
    ("size", "demand", "said"),
    [
        (pd.Series({"b": 1, "c": 5}), DEMAND, "size has the file 'c', which demand lacks"),
        (pd.Series({"a": 1, "b": 5}), DEMAND.T, "size has the file 'a'"),
        (pd.Series([1, 5, 2], index=["b", "a", "b"]), DEMAND, "repeated"),
    ],
)
def test_labels_that_disagree_are_refused(size, demand, said):
    with pytest.raises(InputError, match=said):
        Instance(size, [1, 1], demand)


def element(kind, content):
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


def test_a_matlab_string_is_named_and_the_file_not_called_damaged(tmp_path):
    def flags(matlab_class):
        return element(6, struct.pack("<II", matlab_class, 0))

    reference = flags(13) + element(5, struct.pack("<ii", 1, 1)) + element(1, b"") + element(6, struct.pack("<I", 1))
    string = flags(17) + element(1, b"title") + element(1, b"MCOS") + element(1, b"string") + element(14, reference)
    io.savemat(path := tmp_path / "x.mat", {"size": [1], "capacity": [1], "demand": [[1]]})
    whole = path.read_bytes()
    path.write_bytes(whole + element(14, string))
    with pytest.raises(InputError, match="'title' is a string"):
        load(path)
    path.write_bytes(whole[:-8])
    with pytest.raises(InputError, match="cut off"):
        load(path)
    path.write_bytes(whole + element(14, flags(99) + reference[16:]))
    with pytest.raises(InputError, match="SciPy cannot read") as caught:
        load(path)
    assert "damaged" not in str(caught.value)
