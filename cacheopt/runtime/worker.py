"""A worker is a child process for work that may overrun, hang or crash.

The child leads its own process group and has its own temporary folder. Both go when the parent closes
the worker, and also when the parent dies by any signal: the child then sees its input end.

Calls and replies travel as pickles through the child's standard input and output. A reply is a pair of a kind and a
value: "returned" with the result, "raised" with the error, "interim" with a result so far, or "set-up" with whether
the clocks are stopped. When a pipe closes, its reader gets the kind "ended".
"""

import faulthandler
import json
import math
import os
import pickle
import pkgutil
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import IO, Any

from cacheopt.errors import CacheoptError, describe
from cacheopt.runtime.clock import Clock, set_up, untimed
from cacheopt.runtime.crashes import Crash, full_traceback

SET_UP_LIMIT = 180.0  # seconds of imports and compilation that one call may add to its deadline
_FAULT_FILE = "fault.txt"  # in the child's folder: where it was when a signal such as SIGSEGV killed it
_BOOT = "import sys, json; sys.path[:] = json.loads(sys.argv[1]); import {0}; {0}.serve(sys.argv[2])"
_to_parent: list[Callable[[str, Any], None]] = []  # in a child, the function that sends a reply


class Failed(CacheoptError):
    """The call raised an exception, or the child died."""


class Died(Failed, Crash):
    """The child died. If a fault killed it, `traceback` says where."""


class Overdue(Failed):
    """The call passed its deadline, and the child was killed."""


class Worker:
    """A worker runs one call at a time. Its process starts when first needed, and again after being killed."""

    def __init__(self, *, apart: bool = False) -> None:
        """The child shares our working folder and standard error, unless it is kept `apart`."""
        self._apart = apart
        self._process: subprocess.Popen[bytes] | None = None
        self._folder = ""
        self._replies: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        self._reply: tuple[str, Any] | None = None
        self._setting_up = False
        self._interim: Any = None

    def call(self, target: str, *arguments: Any, timeout: float) -> Any:
        """Call the `target`, "module:function", and return its result. It has `timeout` seconds, plus its set-up."""
        self.submit(target, *arguments)
        return self.result(timeout)

    def submit(self, target: str, *arguments: Any) -> None:
        """Start a call; `result` collects it."""
        if self._process is not None and (self._process.poll() is not None or not Path(self._folder).is_dir()):
            self.close()
        request = pickle.dumps((target, arguments), pickle.HIGHEST_PROTOCOL)
        with self._closing_on_error(), untimed():
            process = self._process or self._start()
            assert process.stdin is not None
            self._reply = self._interim = None
            self._setting_up = True
            with suppress(OSError):  # a dead child is reported by `result`
                pickle.dump(request, process.stdin)
                process.stdin.flush()

    def ready(self) -> bool:
        """Say whether `result` would return at once."""
        while self._receive(0):
            pass
        return self._reply is not None

    def result(self, timeout: float, settle_after: float = math.inf) -> Any:
        """Wait for the submitted call, and return its result or raise its error.

        Once `settle_after` seconds have passed, a call that has reported an interim result is killed and gives that.
        """
        clock = Clock(timeout)
        began = time.monotonic()
        with self._closing_on_error():
            while not self.ready():
                if self._interim is not None and clock.elapsed >= settle_after:
                    self.close()
                    return self._interim
                if clock.expired or time.monotonic() - began > timeout + SET_UP_LIMIT:
                    raise Overdue(f"timed out: still running after {timeout:.3g} s, and killed")
                with untimed() if self._setting_up else nullcontext():
                    self._receive(0.05)
        assert self._reply is not None
        kind, value = self._reply
        if kind == "ended":
            raise self._death()
        if kind == "raised":
            raise value
        return value

    def close(self) -> None:
        """Kill the child and all that it started, and remove its temporary files."""
        process, self._process = self._process, None
        if process is not None:
            _kill_tree(process.pid)
            process.wait()
            with suppress(OSError):
                assert process.stdin is not None
                process.stdin.close()
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)
            self._folder = ""

    def _start(self) -> subprocess.Popen[bytes]:
        self._folder = tempfile.mkdtemp(prefix="cacheopt-")
        self._process = process = subprocess.Popen(
            [sys.executable, "-P", "-c", _BOOT.format(__name__), json.dumps(_import_path()), self._folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL if self._apart else None,
            cwd=self._folder if self._apart else None,
            env=os.environ | dict.fromkeys(("TMPDIR", "TEMP", "TMP"), self._folder),
            start_new_session=True,
        )
        self._replies = queue.SimpleQueue()
        threading.Thread(target=_listen, args=(process.stdout, self._replies), daemon=True).start()
        return process

    def _receive(self, timeout: float) -> bool:
        """Take in one message from the child, and say whether one came within `timeout` seconds."""
        if self._reply is not None:
            return False
        try:
            kind, value = self._replies.get(timeout=timeout)
        except queue.Empty:
            return False
        if kind == "set-up":
            self._setting_up = value
        elif kind == "interim":
            self._interim = value
        else:
            self._reply = kind, value
        return True

    def _death(self) -> Died:
        """Clean up after a child that has died, and return the error that says why it did."""
        assert self._process is not None
        process = self._process
        with suppress(subprocess.TimeoutExpired):
            process.wait(1)
        fault = None
        with suppress(OSError):
            fault = Path(self._folder, _FAULT_FILE).read_text(errors="replace")
        self.close()
        code = process.returncode
        cause = signal.strsignal(-code) if code < 0 else f"exit status {code}"
        return Died(f"its process died ({cause})", fault or None)

    @contextmanager
    def _closing_on_error(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self.close()
            raise


def _import_path() -> list[str]:
    """Return sys.path in a form that holds from any working folder."""
    folders = []
    for folder in sys.path:
        with suppress(FileNotFoundError):  # relative to a working folder that is gone
            folders.append(str(Path(folder).absolute()))
    return folders


def _listen(stream: IO[bytes], inbox: "queue.SimpleQueue[Any]") -> None:
    """Put each message from a pipe into the `inbox`, until the pipe closes."""
    with stream, suppress(Exception):
        while True:
            inbox.put(pickle.load(stream))
    inbox.put(("ended", None))


def _kill_tree(leader: int) -> None:
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(leader)], capture_output=True, check=False)
    else:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(leader, signal.SIGKILL)


def report(value: Any) -> None:
    """Send the parent an interim result, if this process is a worker."""
    for send in _to_parent:
        send("interim", value)


def serve(folder: str) -> None:
    """Answer the parent's calls until it goes. This is the child's main loop."""
    requests = os.fdopen(os.dup(0), "rb")
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # the called code must not touch the two pipes
    os.dup2(2, 1)
    with suppress(OSError):
        faulthandler.enable(os.open(Path(folder, _FAULT_FILE), os.O_WRONLY | os.O_CREAT), all_threads=False)
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def follow_parent() -> None:
        _listen(requests, inbox)
        shutil.rmtree(folder, ignore_errors=True)
        _kill_tree(os.getpid())

    def send(kind: str, value: Any) -> None:
        message = pickle.dumps((kind, value), pickle.HIGHEST_PROTOCOL)
        with suppress(OSError):
            replies.write(message)
            replies.flush()

    watcher = threading.Thread(target=follow_parent, daemon=True)
    watcher.start()
    _to_parent.append(send)
    set_up.notify = lambda began: send("set-up", began)
    while isinstance(request := inbox.get(), bytes):
        try:
            with untimed():
                target, arguments = pickle.loads(request)
                function = pkgutil.resolve_name(target)
            value = function(*arguments)
            sys.stdout.flush()
            send("returned", value)
        except BaseException as error:
            failure = error if isinstance(error, CacheoptError) else Failed(describe(error))
            failure.add_note(f"In the child process:\n{full_traceback(error)}")
            send("raised", failure)
    watcher.join()
