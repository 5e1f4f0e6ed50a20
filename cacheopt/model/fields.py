"""Turn what a user wrote into checked, read-only arrays, with errors that point at the value.

In each, `key` is the field's name for a message, and `what` is "cell", "area" or "file".
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from cacheopt.arrays import Floats, Id, Ints
from cacheopt.errors import InputError, brief
from cacheopt.files import limits


def numbers(value: Any, key: str, *, gaps: bool = False, exact: bool = False) -> Floats:
    """Return `value` as a read-only array of any shape, whose numbers must be finite and not negative.

    With `gaps`, null or infinity stands for "no link" and becomes infinity. With `exact`, a whole
    number that a double would round is refused, and a float32 fraction stands for its own shortest decimal.
    """
    if not isinstance(value, list | tuple) and hasattr(value, "__array__"):
        value = np.asarray(value)
    if exact:
        value = _widened(value)
    if not (isinstance(value, np.ndarray) and value.dtype.kind in "iuf"):
        value = _checked(value.tolist() if isinstance(value, np.ndarray) else value, key, gaps)
    try:
        array = np.array(value, dtype=np.float64, order="C")
    except OverflowError:
        raise InputError(f"{key} holds a number over the limit of {limits.MAX_NUMBER:g}") from None
    except ValueError:
        raise InputError(f"{key} is ragged: its rows are nested unevenly") from None
    good = (array >= 0) & (array <= limits.MAX_NUMBER)
    if gaps:
        good |= array == np.inf
    if not good.all():
        where = np.unravel_index(np.argmin(good), array.shape)
        raise _out_of_range(key + "".join(f"[{i}]" for i in where), array[where])
    if exact and array.size and array.max() >= 2**53:
        for given, kept in zip(np.array(value, dtype=object).ravel(), array.ravel().tolist()):
            if given != kept:
                raise InputError(f"{key} holds {given}, too many digits to keep exactly; use a larger unit")
    array += 0.0  # turns -0.0 into 0.0, which hashes differently
    array.flags.writeable = False
    return array


def _out_of_range(place: str, number: float) -> InputError:
    if not np.isfinite(number):
        rule = "finite"
    elif number < 0:
        rule = "0 or more"
    else:
        rule = "at most 1e30"
    shown = "NaN" if np.isnan(number) else f"{number:g}"
    return InputError(f"{place} is {shown}; it must be {rule}")


def _widened(value: Any) -> Any:
    """Turn short floats into the doubles of their decimals: float32's 0.1 becomes 0.1, not 0.10000000149.

    Whole numbers are exact as they are.
    """
    if isinstance(value, list | tuple) and not set(map(type, value)) <= {int, float}:
        return [_widened(item) for item in value]
    if isinstance(value, np.ndarray | np.floating) and value.dtype.kind == "f" and value.dtype.itemsize < 8:
        return np.where(value == np.floor(value), value, np.asarray(value).astype(str).astype(np.float64))
    return value


def _checked(value: Any, place: str, gaps: bool) -> Any:
    """Return nested lists of numbers, after making sure that they hold nothing else and are not ragged."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        if set(map(type, value)) <= {int, float}:
            return value
        rows = [_checked(item, f"{place}[{i}]", gaps) for i, item in enumerate(value)]
        lengths = [len(row) if isinstance(row, Sequence) else None for row in rows]
        for i, length in enumerate(lengths):
            if length != lengths[0]:
                this, first = _row_length(length), _row_length(lengths[0])
                raise InputError(f"{place} is ragged: {place}[{i}] has {this} and {place}[0] has {first}")
        return rows
    if value is None and gaps:
        return np.inf
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        raise InputError(f"{place} is {'null' if value is None else brief(value)}; it must be a number")
    return value


def _row_length(length: int | None) -> str:
    return "a bare number" if length is None else f"{length} values"


def vector(array: Floats, key: str) -> Floats:
    """Return `array` as a flat list of at least one number. A bare number, a row and a column all count."""
    if array.size == 0:
        raise InputError(f"{key} is empty")
    if array.size != max(array.shape, default=1) or array.ndim > 2:
        raise InputError(f"{key} must be a list of numbers, not a {_shape(array)} matrix")
    return array.reshape(-1)


def one_each(array: Floats, key: str, count: int, what: str, *, shared: bool = True) -> Floats:
    """Return one number for each of `count` cells, areas or files. If `shared`, a bare number stands for all."""
    if array.ndim == 0 and shared:
        array = np.full(count, array)
        array.flags.writeable = False
    array = vector(array, key)
    if len(array) != count:
        raise InputError(f"{key} has {len(array)} values, but {_counted(count, what)}")
    return array


def matrix(array: Floats, key: str, rows: int, files: int, what: str = "cell") -> Floats:
    """Return a row for each cell or area and a column for each file. A single row or column may be written flat."""
    if array.ndim < 2 and min(rows, files) == 1 and array.size == rows * files:
        return array.reshape(rows, files)
    if array.shape == (rows, files):
        return array
    if array.shape == (files, rows):
        raise InputError(f"{key} is {_shape(array)} and looks transposed: it needs one row per {what}")
    raise InputError(f"{key} has shape {_shape(array)}, but {_counted(rows, what)} and {_counted(files, 'file')}")


def indices(value: Any, key: str, count: int | None, what: str) -> Ints:
    """Return a list, perhaps empty, of whole numbers from 0 and below `count`, or below the limit for areas."""
    array = numbers(value, key)
    array = vector(array, key) if array.size else array.reshape(-1)
    end = limits.MAX_AREAS if count is None else count
    bad = (array != np.floor(array)) | (array >= end)
    if bad.any():
        at = int(bad.argmax())
        raise InputError(f"{key}[{at}] is {array[at]:.15g}, but {what}s are numbered from 0 to {end - 1:,}")
    return array.astype(np.int64)


def ids(value: Any, key: str, count: int, what: str) -> tuple[Id, ...] | None:
    """Return a distinct name, which is text or a whole number, for each cell, area or file. None stays None."""
    if value is None:
        return None
    items = value.tolist() if hasattr(value, "tolist") else value
    items = list(items) if isinstance(items, list | tuple | range) else [items]
    if len(items) != count:
        raise InputError(f"{key} has {len(items)} values, but {_counted(count, what)}")
    if set(map(type, items)) == {int} and len(set(items)) == count:
        return tuple(items)
    for i, item in enumerate(items):
        if isinstance(item, np.integer) or (isinstance(item, float) and item.is_integer()):
            items[i] = int(item)
        elif isinstance(item, bool) or not isinstance(item, int | str) or not str(item).strip():
            raise InputError(f"{key}[{i}] is {brief(item)}; an id is text or a whole number")
    name, times = Counter(str(item).strip() for item in items).most_common(1)[0]
    if times > 1:
        raise InputError(f"{key} has the duplicate id {brief(name)}")
    return tuple(items)


def _shape(array: Floats) -> str:
    return " x ".join(map(str, array.shape)) or "1"


def _counted(count: int, what: str) -> str:
    """Say how many there are and which field tells so, as in "capacity lists 2 cells"."""
    teller = {"cell": "capacity lists", "file": "size lists", "area": "the network has"}[what]
    noun = what if count == 1 else f"{what}s"
    return f"{teller} {count} {noun}"
