"""The `cacheopt` command. Each subcommand is a module of its name, with an `EXAMPLE`, its `Flags` and `run`.

A command's module imports what it needs inside `run`, so that help answers at once.
"""

import atexit
import gc
import io
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from types import ModuleType

from cacheopt.cli.parser import Parser
from cacheopt.errors import CacheoptError, InputError, describe, unknown
from cacheopt.files.output import protecting_inputs
from cacheopt.notes import keeping_notes
from cacheopt.runtime.crashes import debugging, traceback_of
from cacheopt.runtime.progress import showing_progress
from cacheopt.text import printable
from cacheopt.version import __version__

COMMANDS = {
    "solve": "solve instances, and show how far each method is from the optimum",
    "check": "score a placement from any source",
    "export": "write the ILP as an MPS or LP file, or the instance for MATLAB; also for a whole suite",
    "generate": "make a seeded synthetic instance",
    "world": "write the synthetic world as request, user and position files",
    "learn": "make an instance from a request log",
    "replay": "replay a request log against caching policies",
    "reproduce": "run the paper's experiments and draw its figures",
    "list": "show the library's instances, the solvers and the policies",
    "bench": "run solvers on many instances, resumably",
    "sweep": "draw cost, gap and hits against a parameter, for several solvers and the optimum",
    "report": "turn the records of campaigns into tables and plots",
    "gap": "measure how far the greedy is from the optimum, over many instances",
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 2 for bad input, 1 for any other failure."""
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # Arrow's own reserves a gigabyte of addresses
    atexit.register(gc.freeze)  # or Python spends a third of a second on Numba's objects as it exits
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    words = sys.argv[1:] if arguments is None else arguments
    with debugging() if "--debug" in words else nullcontext():
        return _run([word for word in words if word != "--debug"])


def _run(words: Sequence[str]) -> int:
    """Run a command, and turn each failure that a user can cause into one line and an exit status."""
    try:
        try:
            with _exiting_on_signals(), protecting_inputs(), keeping_notes(), showing_progress():
                return _dispatch(words)
        finally:
            if sys.stdout is not None:
                sys.stdout.flush()
    except KeyboardInterrupt as error:
        return _fail(error, "interrupted", 130)
    except BrokenPipeError:
        _silence_output()
        return 0
    except MemoryError as error:
        return _fail(error, "out of memory; the input is too large for this machine", 2)
    except CacheoptError as error:
        return _fail(error, describe(error), 2 if isinstance(error, InputError) else 1)
    except OSError as error:
        _silence_output()
        return _fail(error, f"{error.filename or 'output'}: {error.strerror or error}", 2)


@contextmanager
def _exiting_on_signals() -> Iterator[None]:
    """Turn a request to end, or a closed terminal, into an exception, so that children and drafts are cleaned up."""
    with ExitStack() as stack:
        for name in "SIGTERM", "SIGHUP", "SIGQUIT":
            number = getattr(signal, name, None)
            if number is None or threading.current_thread() is not threading.main_thread():
                continue
            if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
                previous = signal.signal(number, lambda received, _: sys.exit(128 + received))
                stack.callback(signal.signal, number, previous)
        yield


def _dispatch(arguments: Sequence[str]) -> int:
    """Run the subcommand that the first word names. Without one, show the help or the version."""
    if arguments and not arguments[0].startswith("-"):
        name = arguments[0]
        if name not in COMMANDS:
            raise unknown("command", name, COMMANDS)
        from cacheopt.cli.flags import parse

        command = _module(name)
        flags = parse(arguments[1:], command.Flags, f"cacheopt {name}", COMMANDS[name], command.EXAMPLE)
        return command.run(flags) or 0
    listing = "".join(f"  {name:<11}{summary}\n" for name, summary in COMMANDS.items())
    about = "cache placement in small-cell networks, measured against proven optima"
    epilog = f"commands:\n{listing}\nexample:\n  cacheopt solve k8_m500"
    parser = Parser("cacheopt", "COMMAND [--help] ...", about, epilog)
    general = parser.add_general_flags()
    general.add_argument("--version", action="version", version=f"cacheopt {__version__}", help="show the release")
    parser.parse_args(arguments)
    parser.print_help(sys.stderr)
    return 2


def _module(command: str) -> ModuleType:
    """Return a subcommand's module."""
    from cacheopt.cli import (
        bench,
        check,
        export,
        gap,
        generate,
        learn,
        list,
        replay,
        report,
        reproduce,
        solve,
        sweep,
        world,
    )

    modules = bench, check, export, gap, generate, learn, list, replay, report, reproduce, solve, sweep, world
    return next(module for module in modules if module.__name__.endswith(f".{command}"))


def _silence_output() -> None:
    """Discard what standard output cannot take. Python flushes it again at exit, and would complain again."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _fail(error: BaseException, message: str, status: int) -> int:
    print(traceback_of(error) or "", end="", file=sys.stderr)
    print(f"cacheopt: {printable(message)}", file=sys.stderr)
    return status
