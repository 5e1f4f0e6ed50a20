"""The exceptions that reach users, each as one line."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class CacheoptError(Exception):
    """The base of every error that cacheopt raises on purpose. Its message is one line, fit to show to a user.

    Example:
        >>> import cacheopt
        >>> try:
        ...     cacheopt.Instance(size=[], capacity=[1])
        ... except cacheopt.CacheoptError as error:
        ...     print(error)
        size is empty
    """


class InputError(CacheoptError, ValueError):
    """The error for a file, an argument or an option that cannot be used. It is also a ValueError.

    Its message names the place and the cause. A command that meets one exits with status 2.

    Example:
        >>> import cacheopt
        >>> try:
        ...     cacheopt.Instance(size=[1, -2], capacity=[1], demand=[[3, 4]])
        ... except cacheopt.InputError as error:
        ...     print(error)
        size[1] is -2; it must be 0 or more
    """


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place`, usually a file name, in front of any InputError from the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """Make the error for a name that is not among `known`. It suggests the nearest if the name looks misspelt."""
    names = list(known)
    close = get_close_matches(name.lower(), names, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"expected one of: {', '.join(names)}"
    return InputError(f"unknown {kind} {brief(name)}; {hint}")


def brief(value: object) -> str:
    """Show a value from a user's file, cut to fit in a message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def listed(names: Iterable[object], most: int = 8) -> str:
    """List the first few names in quotes, and count the others."""
    names = list(names)
    shown = ", ".join(map(brief, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def describe(error: BaseException) -> str:
    """Describe any exception in one line. One that is not ours gets its type in front."""
    text = " ".join(str(error).split())
    return text if isinstance(error, CacheoptError) else f"{type(error).__name__}: {text}".removesuffix(": ")
