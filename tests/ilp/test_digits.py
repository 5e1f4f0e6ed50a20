"""Rows in digits allow exactly what fits, and leading digits at least that."""

from itertools import product

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from cacheopt import Instance
from cacheopt.ilp.build import build_ilp
from cacheopt.ilp.digits import LARGEST, DigitRows, leading_digits


@given(st.lists(st.integers(1, 10**12) | st.integers(2**30 - 2, 2**30 + 2), min_size=2, max_size=6), st.data())
def test_every_subset(size, data):
    capacity = sum(s for s in size if data.draw(st.booleans())) + data.draw(st.integers(0, 1))
    ilp = build_ilp(Instance([*size, 1], max(0, capacity - 1), np.ones(len(size) + 1)))
    digits, leading = DigitRows.of(ilp), leading_digits(ilp)
    assert np.abs(digits.rows.data).max(initial=0) <= LARGEST >= leading.rows.data.max(initial=0)
    for bits in map(np.array, product((0, 1), repeat=ilp.pairs)):
        fits, z = (ilp.rows @ bits <= ilp.limit).all(), digits.with_carries(bits)
        assert (digits.rows @ z <= digits.limit).all() == fits and (z <= digits.upper).all()
        assert (leading.rows @ bits <= leading.limit).all() or not fits
