import pickle

import numpy as np
import pytest

from cacheopt import Instance, evaluate
from cacheopt.model.changing import ChangingInstance

FIXED = Instance([1, 1], [1, 1], [[3, 1], [0, 2]], fill=50, peer=200)
FIRST, SECOND = np.eye(2, dtype=bool), ~np.eye(2, dtype=bool)


def test_holding_is_as_replacing_held_and_leaves_the_original_alone():
    caches = ChangingInstance.of(FIXED)
    for placement in FIRST, SECOND:
        caches.hold(placement)
        same = FIXED.replace(held=placement)
        for changed in caches, pickle.loads(pickle.dumps(caches)):
            assert type(changed) is ChangingInstance and changed.content_hash == same.content_hash
            assert evaluate(changed, FIRST) == evaluate(same, FIRST)
    assert FIXED.held is None and not FIXED.held_matrix.any()


def test_copies_are_ordinary_and_keep_what_was_held():
    caches, placement = ChangingInstance.of(FIXED), FIRST.copy()
    caches.hold(placement)
    placement[:] = False
    copies = caches.replace(name="copy"), caches.with_demand(np.ones((2, 2)))
    caches.hold(SECOND)
    for copy in copies:
        assert type(copy) is Instance and (copy.held_matrix == FIRST).all()
    with pytest.raises(AttributeError):
        caches.held = None
