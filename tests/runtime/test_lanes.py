"""Each operation on lanes against NumPy's, compiled and in the interpreter."""

import numba
import numpy as np
import pytest

from cacheopt.runtime.lanes import WIDTH, arrays, vectors


def every_operation(lanes):
    load, store, least, most, above = lanes.load, lanes.store, lanes.least, lanes.most, lanes.above
    any_above = lanes.any_above

    def run(given, out):
        one, other = load(given, 1), load(given, np.uint32(2))
        store(out, 0, one + other)
        store(out, 1, 2 - one)
        store(out, 2, one * 0.5)
        store(out, 3, one / other)
        store(out, 4, least(one, other))
        store(out, 5, most(one, 0.0))
        store(out, 6, above(one, other))
        store(out, 7, 3)
        changed = one
        changed += other
        changed *= 2
        changed -= other
        store(out, 8, changed)
        store(out, 9, one)
        return any_above(one, other), any_above(one, one), any_above(other, 99.0)

    return run


@pytest.mark.parametrize("run", [numba.njit(every_operation(vectors)), every_operation(arrays)], ids=["LLVM", "NumPy"])
def test_operations_equal_numpys(run):
    unaligned = np.random.default_rng(0).normal(size=3 * WIDTH + 1).astype(np.float32)[1:]
    given, out = unaligned.reshape(3, WIDTH), np.full((11, WIDTH), -1, np.float32)
    _, one, other = given
    other[-1] = 100  # the last lane alone
    assert run(given, out) == (True, False, True)
    expected = [one + other, 2 - one, one / 2, one / other, np.minimum(one, other), one.clip(0), one > other]
    expected += [np.full(WIDTH, 3), 2 * (one + other) - other, one, np.full(WIDTH, -1)]
    assert np.array_equal(out, expected)


@pytest.mark.parametrize("array", [np.zeros(WIDTH), np.zeros(2 * WIDTH, np.float32)[::2]], ids=["double", "strided"])
def test_an_array_of_another_layout_is_refused(array):
    with pytest.raises(numba.TypingError):
        numba.njit(lambda a: vectors.store(a, 0, 1.0))(array)
