"""cacheopt: cache placement in small-cell networks, measured against proven optima.

The names in `__all__` are the public API. They are imported on first use, so commands start quickly.
"""

from typing import TYPE_CHECKING, Any

from cacheopt.version import __version__

if TYPE_CHECKING:
    from cacheopt.api import (
        Cache,
        CacheoptError,
        Evaluation,
        InputError,
        Instance,
        Network,
        Period,
        Request,
        Result,
        Routing,
        bench,
        certified_bound,
        evaluate,
        generate,
        learn,
        load,
        load_solution,
        optimize,
        replay_log,
        route,
        routing,
        save,
        save_certificate,
        save_solution,
        sweep,
    )

__all__ = [
    "Cache",
    "CacheoptError",
    "Evaluation",
    "InputError",
    "Instance",
    "Network",
    "Period",
    "Request",
    "Result",
    "Routing",
    "__version__",
    "bench",
    "certified_bound",
    "evaluate",
    "generate",
    "learn",
    "load",
    "load_solution",
    "optimize",
    "replay_log",
    "route",
    "routing",
    "save",
    "save_certificate",
    "save_solution",
    "sweep",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from cacheopt.runtime.clock import untimed

    with untimed():  # a plug-in may be the first to ask
        from cacheopt import api
    return getattr(api, name)


def __dir__() -> list[str]:
    return __all__
