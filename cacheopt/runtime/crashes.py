"""Show tracebacks: always for a crash in a user's solver or policy, and for ours under --debug."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cacheopt.errors import CacheoptError, describe

_DEBUG = "CACHEOPT_DEBUG"  # an environment variable, so that child processes follow it
_OUR_FRAMES = (str(Path(__file__).parent.parent) + os.sep, "<frozen ")


class Crash(CacheoptError):
    """A user's code raised an exception or killed its process. `traceback` is the way through that code, as text."""

    def __init__(self, message: str, traceback: str | None = None) -> None:
        super().__init__(message)
        self.traceback = traceback


@contextmanager
def users_code(context: str = "") -> Iterator[None]:
    """Turn whatever the block raises into a Crash, whose message starts with `context`."""
    try:
        yield
    except Crash:
        raise
    except (Exception, SystemExit) as error:
        raise Crash(context + describe(error), _users_traceback(error)) from error


def _users_traceback(error: BaseException) -> str | None:
    """Return the traceback from the user's first frame on, or None if the error came before that frame."""
    import traceback

    frames = error.__traceback__
    while frames is not None and _is_ours(frames.tb_frame.f_code.co_filename):
        frames = frames.tb_next
    if frames is None and not isinstance(error, SyntaxError):
        return None
    return "".join(traceback.format_exception(type(error), error, frames))


def _is_ours(filename: str) -> bool:
    return filename.startswith(_OUR_FRAMES) or Path(filename).parent.name == "importlib"


@contextmanager
def debugging() -> Iterator[None]:
    """Within the block, every error has a traceback."""
    was_on = is_debugging()
    os.environ[_DEBUG] = "1"
    try:
        yield
    finally:
        if not was_on:
            del os.environ[_DEBUG]


def is_debugging() -> bool:
    return os.environ.get(_DEBUG) == "1"


def traceback_of(error: BaseException) -> str | None:
    """Return the traceback that the user should see for this error, if any."""
    users = error.traceback if isinstance(error, Crash) else None
    if not is_debugging():
        return users
    return full_traceback(error) + (f"In the user's code:\n{users}" if users else "")


def full_traceback(error: BaseException) -> str:
    """Return all frames, with the errors that led to this one, also those that a one-line message leaves out."""
    import traceback

    earlier: BaseException | None = error
    while earlier is not None:
        earlier.__suppress_context__ = False
        earlier = earlier.__context__
    return "".join(traceback.format_exception(error))


def show_traceback(culprit: str, text: str | None) -> None:
    """Log the traceback of a solver or policy, if it has one. Unless logging is set up, it goes to standard error."""
    if text:
        import logging

        logging.getLogger("cacheopt").error("%s crashed:\n%s", culprit, text.rstrip())
