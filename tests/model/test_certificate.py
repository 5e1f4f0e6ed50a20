"""Certificates: true whatever they hold, as high as the LP, and refused for another instance."""

import ast
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from cacheopt import InputError, Instance, certified_bound, load, optimize, save_certificate
from cacheopt.files.documents import read_document, write_document
from cacheopt.formats.instance_file import from_document
from cacheopt.generators.generate import Recipe, generate
from cacheopt.model import verify
from cacheopt.model.certificate import Certificate
from cacheopt.runtime.clock import Clock
from cacheopt.solvers import lagrangian
from tests.reference import DATA, FALSE_PROOFS, brute_force, instances, networks
from tools.lp import lp_bound

ANY_NUMBER = st.floats(0, 800) | st.floats()


@given(instances() | networks(), st.data())
def test_no_numbers_give_a_false_bound(instance, data):
    def some(count):
        return np.array(data.draw(st.lists(ANY_NUMBER, min_size=count, max_size=count)))

    good, optimum = optimize(instance, "lagrangian").certificate, brute_force(instance)
    for mu in good.mu, some(instance.cells), np.zeros(instance.cells):
        for t in good.t, None, some(int(np.count_nonzero(instance.demand))):
            assert 0 <= verify.certified_bound(instance, Certificate(mu, t)) <= optimum


@given(instances(pairs=24, sizes=("equal",), peers=("number", "per cell", "none")))
def test_flows_certificate_proves_the_optimum(instance):
    result = optimize(instance, "flow")
    assert certified_bound(instance, result) == pytest.approx(result.cost, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("solver", ["auto", "lagrangian"])
@pytest.mark.parametrize("options", [{"peer": 0}, {"peer": None}, {"topology": "ring"}, {"topology": "grid"}], ids=str)
@pytest.mark.parametrize(("sizes", "unit"), [("bytes", 1), ("small", 0.3), ("equal", 7)])
def test_the_certified_bound_is_the_lps(solver, options, sizes, unit):
    instance = generate(Recipe(cells=6, files=100, sizes=sizes, **options))
    instance = instance.replace(size=(instance.size * unit).round(1), capacity=(instance.capacity + 0.9) * unit)
    lp, bound = (
        lp_bound(instance),
        certified_bound(instance, optimize(instance, solver, gap=0.001, time_limit=0.5 if solver == "auto" else 600)),
    )
    assert lp * (1 - 5e-4) <= bound <= lp * (1 + 1e-7)


def test_vast_prices_do_not_drown_the_certificate():
    case = FALSE_PROOFS[6]
    for instance in (flat := from_document(case["instance"])), flat.replace(peer=np.full((3, 3), 240)):
        assert 0.95 * case["optimum"] < certified_bound(instance, optimize(instance)) <= case["optimum"]


def test_the_checker_imports_no_solver_code():
    imports = [
        n.module for n in ast.walk(ast.parse(Path(verify.__file__).read_text("utf-8"))) if isinstance(n, ast.ImportFrom)
    ]
    assert {name.rpartition(".")[2] for name in imports if "cacheopt" in name} == {"arrays", "certificate", "instance"}


def test_solve_then_check(cli, refused):
    solved = json.loads(cli("solve", "k8_m500_tiers", "--solver", "lagrangian,greedy", "--out", "s", "--json").out)
    assert [path.name for path in Path("s").glob("*.npz")] == ["k8_m500_tiers.lagrangian.bound.npz"]
    check = "check", "k8_m500_tiers", "s/k8_m500_tiers.greedy.csv", "--bound", "s/k8_m500_tiers.lagrangian.bound.npz"
    checked, (ours, greedy) = json.loads(cli(*check, "--json").out), solved["results"]
    assert checked["certified_bound"] == pytest.approx(ours["lower_bound"], rel=1e-3)
    assert checked["certified_gap"] == pytest.approx(greedy["cost"] / checked["certified_bound"] - 1)
    assert "certified gap" in cli(*check).out
    assert "bound.npz: is a certificate for another instance" in refused(*check, "--peer", 240)
    assert "cacheopt-certificate/1" in refused(*check[:4], "s/k8_m500_tiers.greedy.json")


@pytest.mark.parametrize(
    ("change", "said"),
    [({"mu": [1, 2, 3]}, "has 3 values"), ({"t": "x"}, "list of numbers"), ({"mu": [[1], 2]}, "list of numbers"),
     ({"t": [1]}, "24 demand entries"), ({"format": "cacheopt-certificate/3"}, "upgrade")],
)  # fmt: skip
def test_a_malformed_certificate_is_refused(tmp_path, change, said):
    instance, path = load("k2_m12"), tmp_path / "x.bound.npz"
    save_certificate(instance, optimize(instance), path)
    write_document(path, read_document(path) | change)
    with pytest.raises(InputError, match=said):
        certified_bound(instance, path)


def test_a_result_must_have_a_certificate_for_this_instance():
    instance = Instance([1, 2], [2], [3, 4])
    with pytest.raises(InputError, match="no certificate"):
        certified_bound(instance, optimize(instance, "greedy"))
    with pytest.raises(InputError, match="another instance"):
        certified_bound(instance.replace(alpha=2), optimize(instance))


def test_the_frozen_sample():
    instance = load(DATA / "v1" / "instance.json")
    assert certified_bound(instance, DATA / "v1" / "certificate.bound.npz") == pytest.approx(15397.022880, rel=1e-9)


@given(
    st.sampled_from([1 / 3, 2 / 7, 0.1 + 0.2, np.pi, 1e-19, 1e16 + 2, 7e25]),
    st.lists(st.floats(0, 4.5), min_size=1, max_size=3),
    st.integers(0, 1000),
)
@example(1 / 3, [1.8], 0)
def test_flows_certificate_closes_the_gap_whatever_the_one_size_is(size, slots, seed):
    demand = np.random.default_rng(seed).integers(1, 10, (len(slots), 4))
    instance = Instance(np.full(4, size), size * np.array(slots), demand, peer=[0, 240, None][seed % 3])
    result = optimize(instance, "flow")
    assert result.cost * (1 - 1e-9) <= certified_bound(instance, result) <= result.cost


def test_a_capacity_too_small_for_a_float_to_divide_by():
    result = optimize(Instance([0, 0], [5e-324, 3], [[1, 2], [3, 1]]), "flow")
    assert result.status == "optimal" and np.isfinite(result.certificate.mu).all()


def test_solving_again_under_a_ceiling_keeps_the_certificate(monkeypatch):
    """An origin too dear to use makes the solver start again under a ceiling. Here the time runs out just then."""
    run, passes = lagrangian._run, []

    def run_out_of_time(best, settings, clock):
        passes.append(best)
        return run(best, settings, clock if len(passes) == 1 else Clock(0))

    monkeypatch.setattr(lagrangian, "_run", run_out_of_time)
    rng = np.random.default_rng(0)
    prices = {"links": rng.uniform(1, 9, (12, 6)), "origin": 1e9, "alpha": 0, "fill": rng.uniform(20, 40, 6)}
    instance = Instance([1], np.ones(6), rng.uniform(1, 5, (12, 1)), bandwidth=np.full(6, 14.0), **prices)
    result = optimize(instance, "lagrangian")
    assert len(passes) > 1
    assert 0.99 * lp_bound(instance) < certified_bound(instance, result) <= result.cost
