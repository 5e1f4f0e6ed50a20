"""Implement lanes as NumPy arrays of sixteen, for kernels that run in the interpreter."""

from typing import Any

import numpy as np

WIDTH = 16


class _Value(np.ndarray):
    """An array that `+=` and its like replace, as they do a number. Two names may then share one."""

    def __iadd__(self, other: Any) -> Any:  # type: ignore[misc]
        return self + other

    def __isub__(self, other: Any) -> Any:  # type: ignore[misc]
        return self - other

    def __imul__(self, other: Any) -> Any:  # type: ignore[misc]
        return self * other


def _as_value(numbers: Any) -> _Value:
    return np.array(numbers, dtype=np.float32).view(_Value)


def load(array: Any, index: Any) -> Any:
    """Return the index-th sixteen numbers of a contiguous float32 array of any shape."""
    return _as_value(array.reshape(-1, WIDTH)[int(index)])


def store(array: Any, index: Any, value: Any) -> None:
    """Write over the index-th sixteen numbers."""
    array.reshape(-1, WIDTH)[int(index)] = value


def least(one: Any, other: Any) -> Any:
    """Return the smaller value in each lane, and `other` where either is NaN."""
    return _as_value(np.where(one < other, one, other))


def most(one: Any, other: Any) -> Any:
    """Return the greater value in each lane, and `other` where either is NaN."""
    return _as_value(np.where(one > other, one, other))


def above(one: Any, other: Any) -> Any:
    """Return 1 in the lanes where `one` is greater, and 0 in the others."""
    return _as_value(np.greater(one, other))


def any_above(one: Any, other: Any) -> bool:
    """Say whether `one` is greater in any lane."""
    return bool(np.any(one > other))
