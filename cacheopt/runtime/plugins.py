"""Find and load a plug-in, which is a user's own solver or policy.

A user names one as "file.py:name", as "module:name" or by an entry point. The first two forms are called its target.
"""

import ast
import hashlib
import importlib
import importlib.machinery
import importlib.util
import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from cacheopt.errors import CacheoptError, InputError, unknown
from cacheopt.runtime.crashes import Crash, users_code

LOAD_LIMIT = 30.0  # seconds that importing a plug-in may take
Entrant = str | Callable[..., Any]
Entrants = Entrant | Iterable[Entrant] | Mapping[str, Callable[..., Any]]
"""Entrants are solvers or policies: names, functions or classes, or a dict that names functions or classes."""


def installed(group: str) -> dict[str, str]:
    """Return the names that installed packages offer in an entry-point group, each with its target."""
    from importlib.metadata import entry_points

    return {point.name: point.value for point in entry_points(group=group)}


def locate(name: str, group: str, kind: str, built_in: Iterable[str]) -> str:
    """Return the target of the plug-in that a user has named. It is checked to exist, but not yet run.

    `group` is the group of entry points to look in. `kind` and the `built_in` names are for the error message.
    """
    if ":" not in name:
        offered = installed(group)
        if name.endswith(".py"):
            raise InputError(f"{name}: name the function too, as in {name}:my_{kind}")
        if name not in offered:
            raise unknown(kind, name, [*built_in, *offered])
        return offered[name]
    where, _, function = name.rpartition(":")
    code_file(name)
    return f"{Path(where).resolve()}:{function}" if where.endswith(".py") else name


def code_file(target: str) -> Path:
    """Find the file that defines a plug-in, without running any of it."""
    where = target.rpartition(":")[0]
    if where.endswith(".py"):
        if not Path(where).is_file():
            raise InputError(f"{where}: no such plug-in file")
        return Path(where)
    first, *rest = where.split(".")
    _search(Path.cwd())
    spec = importlib.util.find_spec(first) if first.isidentifier() else None
    for part in rest:
        inside = spec and spec.submodule_search_locations
        spec = importlib.machinery.PathFinder.find_spec(part, list(inside)) if inside else None
    if spec is None or spec.origin is None:
        raise InputError(f"{target}: no module named {where!r}")
    return Path(spec.origin)


def load(target: str) -> Any:
    """Import a plug-in. This runs the user's code."""
    where, _, name = target.rpartition(":")
    with users_code("importing it failed: "):
        _search(Path.cwd())
        module = _import_file(Path(where)) if where.endswith(".py") else importlib.import_module(where)
    if not callable(getattr(module, name, None)):
        raise CacheoptError(f"{Path(where).name} has no function or class {name!r}")
    return getattr(module, name)


def function_of(given: Entrant) -> Callable[..., Any]:
    """Return a function that is to run in this process. One that is named by its target is imported."""
    if callable(given):
        return given
    arguments, path = sys.argv[:], code_file(given).resolve()
    if given.rpartition(":")[0].endswith(".py"):
        given = f"{path}:{given.rpartition(':')[2]}"
    try:
        return load(given)
    except Crash:
        raise
    except CacheoptError as error:
        raise InputError(str(error)) from None
    finally:
        sys.argv[:] = arguments


def name_of(given: Entrant) -> str:
    return given if isinstance(given, str) else getattr(given, "__name__", "plug-in")


def code_digest(target: str) -> str:
    """Return a digest of a plug-in's file, and of the Python files beside it that it imports by name."""
    digest = hashlib.sha256()
    files = [code_file(target)]
    for path in files:  # the list grows as imports are found
        code = path.read_bytes()
        digest.update(code)
        try:
            nodes = list(ast.walk(ast.parse(code)))
        except (SyntaxError, ValueError):
            continue
        names = [alias.name for node in nodes if isinstance(node, ast.Import | ast.ImportFrom) for alias in node.names]
        names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module]
        beside = sorted({path.with_name(f"{name.rpartition('.')[2]}.py") for name in names})
        files += [other for other in beside if other.is_file() and other not in files]
    return digest.hexdigest()[:20]


def _import_file(path: Path) -> ModuleType:
    """Import a file as `python FILE` would run it: its folder comes first on the path, and it has no arguments.

    It gets the name that an import would give it, unless a loaded module has that. Pickles, process pools and Numba's
    cache then find it again.
    """
    name = path.stem
    is_taken = name in sys.modules and getattr(sys.modules[name], "__file__", None) != str(path)
    if is_taken or "." in name:
        name = f"cacheopt_plugin_{hashlib.sha256(str(path).encode()).hexdigest()[:12]}"
    if name not in sys.modules:
        sys.path.insert(0, str(path.parent))
        sys.argv[:] = [str(path)]
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec is not None
        sys.modules[name] = module = importlib.util.module_from_spec(spec)
        try:  # compiled afresh: cached bytecode misses an edit made within the same second
            exec(compile(path.read_bytes(), path, "exec"), module.__dict__)
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _search(folder: Path) -> None:
    """Let imports look in `folder` too, after all others."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))


def by_name(given: Entrants) -> dict[str, Callable[..., Any] | None]:
    """Map each entrant's name to its function or class, or to None if it was given by name alone."""
    if isinstance(given, Mapping):
        if not all(map(callable, given.values())):
            raise InputError("a dict of solvers or policies maps names to functions or classes")
        return {str(name): code for name, code in given.items()}
    if isinstance(given, str):
        given = given.split(",")
    elif callable(given):
        given = [given]
    named: dict[str, Callable[..., Any] | None] = {}
    for entrant in given:
        if isinstance(entrant, str):
            name, code = entrant.strip(), None
        else:
            name, code = getattr(entrant, "__name__", "plug-in"), entrant
        if named.setdefault(name, code) is not code:
            raise InputError(f"two solvers or policies are called {name!r}; rename one, or give a dict of names")
    return named
