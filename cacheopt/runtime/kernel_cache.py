"""Keep compiled kernels on disk, with one file for each kernel and signature.

Numba's own cache has an index of numbered files, which it writes first and without a lock. After a failed write, or
two processes at once, the index can name the code of another signature, and running that crashes. Here a file's name is
a digest of what it holds, and the file appears whole or not at all, so there is no index to go wrong.

Importing this module imports Numba, and fails if Numba's `FunctionCache` has moved.
"""

import hashlib
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from cacheopt.errors import describe
from cacheopt.runtime.notices import say_once

_CHECKSUM_BYTES = 32


class _Files:
    """Hold one kernel's files. It takes the place of Numba's index, and so has the same three methods."""

    def __init__(self, folder: Path, function: Callable[..., Any], fingerprint: str) -> None:
        module = function.__module__.rpartition(".")[2]
        self._folder = folder
        self._kernel = f"{module}.{function.__name__}.{sys.implementation.cache_tag}"
        self._version = f"{self._kernel}.{fingerprint}"

    def load(self, key: Any) -> Any:
        """Return the compiled code for `key`, or None if there is none or its checksum is wrong."""
        try:
            content = self._path(key).read_bytes()
        except OSError:
            return None
        checksum, pickled = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if hashlib.sha256(pickled).digest() != checksum:
            return None
        stored_key, code = pickle.loads(pickled)
        return code if stored_key == key else None

    def save(self, key: Any, code: Any) -> None:
        """Store compiled code, and delete what earlier versions of the kernel have left."""
        for path in self._folder.glob(f"{self._kernel}.*"):
            if not path.name.startswith(self._version):
                path.unlink(missing_ok=True)
        pickled = dumps((key, code))
        draft = self._folder / f"{self._version}.{uuid.uuid4().hex}.part"
        try:
            draft.write_bytes(hashlib.sha256(pickled).digest() + pickled)
            draft.replace(self._path(key))
        finally:
            draft.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._kernel}.*"):
            path.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        signature = repr([key, _field_names(key)])
        return self._folder / f"{self._version}.{hashlib.sha256(signature.encode()).hexdigest()[:16]}.nbc"


def _field_names(key: Any) -> list[Any]:
    """List the fields of every record in a key. Numba tells records apart only by their class and their types."""
    parts = key if isinstance(key, tuple | list) else getattr(key, "types", ())
    return [getattr(key, "fields", None), *map(_field_names, parts)]


class KernelCache(FunctionCache):
    """Store and load one kernel. If it fails, that only costs the time to compile again.

    Numba chooses the folder: beside the source, or the user's cache folder if the installation is read-only.
    `fingerprint` must change whenever the kernel's code would. A lean kernel is one that makes no arrays.
    """

    def __init__(self, function: Callable[..., Any], fingerprint: str, *, is_lean: bool) -> None:
        super().__init__(function)
        if not hasattr(self, "_cache_file"):
            raise AttributeError("Numba's cache has no _cache_file")
        self._cache_file = _Files(Path(self.cache_path), function, fingerprint)
        self._is_lean = is_lean

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):  # whatever went wrong, compiling again mends it
            if self._is_lean and self._has_quick_load():
                return self._load_overload(signature, context)
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, code: Any) -> None:
        try:
            super().save_overload(signature, code)
        except Exception as error:
            say_once("cache", f"compiled code cannot be stored, so the next run compiles again ({describe(error)})")

    def _has_quick_load(self) -> bool:
        """Say whether a lean kernel can be loaded without the 0.3 s in which Numba sets up its whole compiler."""
        if hasattr(self, "_load_overload"):
            return True
        say_once("quick-load", "this version of Numba has no _load_overload, so commands start more slowly")
        return False
