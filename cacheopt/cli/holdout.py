"""What `learn` and `solve` say of an instance's score on later requests."""

from collections.abc import Mapping
from typing import Any

from cacheopt.files.text import percent

_KEPT = 0.75  # of the promised hits: with fewer, the past predicts little


def describe_holdout(meta: Mapping[str, Any]) -> list[str]:
    """One line, or none. `meta` is anyone's to write, so it may hold anything."""
    scores = meta.get("holdout")
    ratios = (
        [scores.get(f"{key}hit_ratio") for key in ("promised_", "", "lru_")] if isinstance(scores, dict) else [None]
    )
    if not all(isinstance(ratio, int | float) and 0 <= ratio <= 1 for ratio in ratios):
        return []
    promised, later, lru = map(float, ratios)  # type: ignore[arg-type]
    line = (
        f"Held-out check: placed on the log's first three quarters, {percent(promised)} of requests hit there and "
        f"{percent(later)} in the last quarter, where LRU hits {percent(lru)}."
    )
    if later < _KEPT * promised:
        return [f"{line} The past predicts little here: compare policies with `cacheopt replay`."]
    return [line + " LRU does better than a fixed placement here." * (lru > later)]
