"""Tables of pairs: which of the instance's ids each written id stands for."""

import pytest

import cacheopt
from cacheopt import InputError, Instance
from cacheopt.formats.placement_table import numbering_hint


def load(tmp_path, instance, files):
    (tmp_path / "s.csv").write_text("cell,file\n" + "".join(f"0,{file}\n" for file in files), encoding="utf-8")
    return cacheopt.load_solution(instance, tmp_path / "s.csv")


@pytest.mark.parametrize(
    "ids", [(7, "7.0"), ("7.0", "7.00"), ("7", "7.000e+00"), ("caf\u00e9", "cafe\u0301"), ("=a", "'=a"), ("007", 7)]
)
@pytest.mark.parametrize("demand", [[1, 9], [9, 1]])
def test_a_saved_solution_loads_as_the_same_placement(tmp_path, ids, demand):
    instance = Instance([1, 1], [1], [demand], file_ids=ids)
    result = cacheopt.optimize(instance, "local")
    cacheopt.save_solution(instance, result, tmp_path / "s.csv")
    assert cacheopt.load_solution(instance, tmp_path / "s.csv").tolist() == [[rate == 9 for rate in demand]]


@pytest.mark.parametrize(
    ("own", "written"), [(7, "7.0"), (7, "7.000e+00"), ("7.0", "7"), ("cafe\u0301", "caf\u00e9"), ("\u00e9", "e\u0301")]
)
def test_another_spelling_counts_where_it_fits_one_id(tmp_path, own, written):
    assert load(tmp_path, Instance([1, 1], [1], [[1, 1]], file_ids=["x", own]), [written]).tolist() == [[False, True]]


def test_a_spelling_that_fits_two_ids_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"'7\.00' is not in the instance"):
        load(tmp_path, Instance([1, 1], [1], [[1, 1]], file_ids=[7, "7.0"]), ["7.00"])


@pytest.mark.parametrize(("ids", "step", "advice"), [([1, 2, 3], 1, "add 1 to"), (None, -1, "subtract 1 from")])
def test_pairs_that_are_off_by_one_get_a_hint(tmp_path, ids, step, advice):
    instance = Instance([1, 5, 1], [2], [[1, 1, 1]], file_ids=ids)
    right = [instance.names[1][f] for f in (0, 2)]
    with pytest.raises(InputError, match=f"numbers files from .*{advice} each"):
        load(tmp_path, instance, [file - step for file in right])
    assert cacheopt.evaluate(instance, load(tmp_path, instance, right)).feasible
    overfull = load(tmp_path, instance, [instance.names[1][1]])
    assert advice in numbering_hint(instance, overfull)
    assert numbering_hint(instance.replace(capacity=[0.5]), overfull) is None
    with pytest.raises(InputError, match=r"(file_ids|0 to 2)$"):
        load(tmp_path, instance, [9])
