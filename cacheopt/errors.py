"""The exceptions that reach users, each as one line."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class CacheoptError(Exception):
    """Base of every error that cacheopt raises on purpose."""


class InputError(CacheoptError, ValueError):
    """A file, argument or option that cannot be used. Commands exit with status 2."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place`, usually a file name, in front of any InputError from the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one if it looks misspelt."""
    names = list(known)
    close = get_close_matches(name.lower(), names, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"expected one of: {', '.join(names)}"
    return InputError(f"unknown {kind} {brief(name)}; {hint}")


def brief(value: object) -> str:
    """A value from a user's file, cut to fit in a message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def describe(error: BaseException) -> str:
    """Any exception on one line."""
    text = " ".join(str(error).split())
    return text if isinstance(error, CacheoptError) else f"{type(error).__name__}: {text}".removesuffix(": ")
