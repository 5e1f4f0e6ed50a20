"""Notes tell the user what a command has guessed, left out or found no use for.

Any code may make a note. A command takes them to show with its result, and those that it does not take are logged when
it ends, so none is lost.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from cacheopt.text import printable

_waiting: ContextVar[list[str] | None] = ContextVar("notes", default=None)


@contextmanager
def keeping_notes() -> Iterator[None]:
    """Keep the notes that this thread makes within the block. After an error they are dropped, as it says enough."""
    token = _waiting.set([])
    try:
        yield
        for text in take_notes():
            import logging

            logging.getLogger("cacheopt").warning("note: %s", printable(text))
    finally:
        _waiting.reset(token)


def note(*texts: str) -> None:
    """Add notes for the user. One that is waiting already is not repeated."""
    waiting = _waiting.get()
    if waiting is not None:
        waiting.extend(text for text in dict.fromkeys(texts) if text not in waiting)


def note_no_effect(flag: str, reason: str) -> None:
    """Say that a flag changes nothing. That is never an error, since a script may pass it for every kind of input."""
    note(f"{flag} has no effect, as {reason}")


def take_notes() -> list[str]:
    """Return the notes that are waiting. It is then for the caller to show them."""
    waiting = _waiting.get() or []
    taken = waiting.copy()
    waiting.clear()
    return taken
