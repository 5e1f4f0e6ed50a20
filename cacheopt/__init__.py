"""cacheopt: cache placement in small-cell networks, measured against proven optima.

The names in `__all__` are the public API. They are imported on first use, so commands start quickly.
"""

from typing import TYPE_CHECKING, Any

from cacheopt.version import __version__

if TYPE_CHECKING:
    from cacheopt.api import (
        CacheoptError,
        Evaluation,
        InputError,
        Instance,
        Result,
        certified_bound,
        evaluate,
        load,
        load_solution,
        optimize,
        route,
        save,
        save_certificate,
        save_solution,
    )

__all__ = [
    "CacheoptError",
    "Evaluation",
    "InputError",
    "Instance",
    "Result",
    "__version__",
    "certified_bound",
    "evaluate",
    "load",
    "load_solution",
    "optimize",
    "route",
    "save",
    "save_certificate",
    "save_solution",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from cacheopt import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return __all__
