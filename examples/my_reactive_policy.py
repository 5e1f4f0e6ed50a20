"""A reactive policy: cacheopt replay synthetic --topology tree --capacity 2% --policy my_reactive_policy.py:CopyDown"""

from collections.abc import Sequence

from cacheopt import Cache, Network, Request


class CopyDown:
    """Leave copy down: each hit moves a file one cache nearer to the user."""

    def __init__(self, network: Network) -> None:
        """It needs to know nothing beforehand."""

    def react(self, request: Request, caches: Sequence[Cache]) -> None:
        if request.source is not None:
            caches[request.source].refresh(request.file)
        if request.passed:
            caches[request.passed[-1]].admit(request.file)
