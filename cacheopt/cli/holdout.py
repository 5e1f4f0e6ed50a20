"""What `learn` and `solve` say of an instance's score on later requests."""

from collections.abc import Mapping
from typing import Any

from cacheopt.text import percent

_KEPT = 0.75  # of the promised hits: with fewer, the past predicts little


def describe_holdout(meta: Mapping[str, Any]) -> list[str]:
    """One line, or none. `meta` is anyone's to write, so it may hold anything."""
    scores = meta.get("holdout")
    if not isinstance(scores, dict):
        return []
    promised, later, lru = (_number(scores, f"{key}hit_ratio", 1) for key in ("promised_", "", "lru_"))
    share = _number(scores, "counted_share", 1)
    if promised is None or later is None or (lru is None and share is None):
        return []
    origin, lru_origin = _number(scores, "origin_bytes"), _number(scores, "lru_origin_bytes")
    first, last = ("three quarters", "quarter") if share is None else (percent(1 - share, 0), percent(share, 0))
    line = (
        f"Held-out check: placed on the log's first {first}, {percent(promised)} of requests hit there and "
        f"{percent(later)} in the last {last}"
    )
    if lru is None:
        line += "; the counts are too large to write out for LRU."
    elif share is None:
        line += f", where LRU hits {percent(lru)}."
    else:
        line += f", where LRU hits {percent(lru)} if requests with the same time come in random order."
    if origin is not None:
        line += f" Origin traffic in that part is {describe_size(origin)} for the plan"
        line += "." if lru_origin is None else f" and {describe_size(lru_origin)} for LRU."

    if later < _KEPT * promised:
        line += " The past predicts little here: compare policies with `cacheopt replay`."
    elif lru is not None:
        line += _verdict(lru - later, 0 if origin is None or lru_origin is None else origin - lru_origin)
    return [line]


def _verdict(more_hits: float, less_traffic: float) -> str:
    """A sentence on where LRU is ahead of the plan, if anywhere."""
    if more_hits > 0 and less_traffic < 0:
        return " LRU has more hits, but draws more from the origin."
    if more_hits > 0:
        return " LRU does better than a fixed placement here."
    if less_traffic > 0:
        return " The plan draws more from the origin than LRU."
    return ""


def _number(scores: Mapping[str, Any], key: str, most: float = 1e300) -> float | None:
    value = scores.get(key)
    return float(value) if isinstance(value, int | float) and 0 <= value <= most else None


def describe_size(size: float) -> str:
    """A sum of sizes. It has no unit, as a log's sizes may be bytes, megabytes or 1 for every file."""
    return f"{size:,.0f}" if size >= 1000 else f"{size:.6g}"
