"""What several commands say of an instance, of a log, and of an instance's score on later requests."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from cacheopt.text import byte_count, counted, date, percent, printable, proved_gap, significant

if TYPE_CHECKING:
    from cacheopt.model.instance import Instance
    from cacheopt.model.routing import Routing
    from cacheopt.traces.log import RequestLog

PEER_0_REMARK = (
    "With peer 0, as in the paper's eq. (14), a peer's copy is free, so local hits are low: try --peer 240, "
    "or --peer null for separate sites, which never serve each other."
)
Q_REMARK = "qlru-delta's best q depends on the log, and is larger for a short one: try --q 0.01,0.1,1."
_MOST_SHARES = 8  # of a budget that are named
_KEPT = 0.75  # of the promised hits: with fewer, the past predicts little


def describe_instance(instance: "Instance") -> str:
    """The line that heads a table."""
    peer = instance.peer
    if instance.links is not None:
        model = f"{counted(instance.areas, 'area')} with {counted(len(instance.links.cell), 'link')}"
    elif peer is not None and peer.ndim == 2:
        model = f"peer matrix with {len(instance.prices.links.cell):,} links"
    elif peer is None or (peer == peer[0]).all():
        model = f"peer {peer[0]:g}" if peer is not None and math.isfinite(peer[0]) else "isolated cells"
    else:
        model = "a peer price per cell"
    parts = [counted(instance.cells, "cell"), counted(instance.files, "file"), model]
    if instance.per == "size":
        parts.append("prices by size")
    if instance.fill.any():
        parts.append("with fills")
    if instance.bandwidth is not None:
        parts.append("limited bandwidth")
    return f"{printable(instance.name)}: {', '.join(parts)}"


def describe_loads(instance: "Instance", routing: "Routing") -> str:
    """How many cells are at their limit, and where more bandwidth would save most."""
    assert instance.bandwidth is not None
    full = int((routing.load >= instance.bandwidth * (1 - 1e-9)).sum())
    line = f"the bandwidth is used up in {full:,} of {counted(instance.cells, 'cell')}"
    cell = int(routing.marginal_saving.argmax())
    if routing.marginal_saving[cell] == 0:
        return f"{line}, and more of it would save nothing"
    name, saving = instance.names[0][cell], significant(float(routing.marginal_saving[cell]))
    return f"{line}, and one more unit would save most in cell {name}: {saving}"


def describe_log(log: "RequestLog", cells: int, periods: int, notes: Sequence[str]) -> str:
    """What was read, and every decision that reading took."""
    from cacheopt.traces.log import ROW_ORDER

    areas = "" if log.area_ids is None else f"{counted(log.areas, 'area')}, "
    users = f" by {counted(len(log.user_ids), 'user')}" if log.user_ids else ""
    lines = [
        f"{log.name}: {counted(log.requests.total, 'request')}{users} for {counted(log.files, 'file')}; "
        f"{counted(cells, 'cell')}, {areas}{counted(periods, 'period')}"
    ]
    if log.time_meaning == ROW_ORDER:
        lines += [describe_columns(log.headings), "times: none; the requests are taken in row order"]
    elif log.headings:
        meaning = f", read as {log.time_meaning}" if log.time_meaning else ""
        first, last = map(date, (log.requests.time[[0, -1]] - log.deadline).tolist())
        lines += [describe_columns(log.headings), f"times: {first} to {last} UTC{meaning}"]
    return "\n".join(map(printable, [*lines, *(f"note: {note}" for note in notes)]))


def describe_columns(headings: Mapping[str, str]) -> str:
    return "columns: " + ", ".join(f"{role}={heading}" for role, heading in headings.items())


def describe_split(shares: Mapping[str, float], cost: float, bound: float, show: Callable[[float], str]) -> str:
    """How a budget is split, with the largest shares first, and how near the best split that is proved to be."""
    largest = sorted(shares, key=lambda name: -shares[name])[:_MOST_SHARES]
    parts = [f"{name}: {show(shares[name])}" for name in largest]
    if others := shares.keys() - set(largest):
        parts.append(f"{counted(len(others), 'other')}: {show(sum(shares[name] for name in others))}")
    line = f"The budget of {show(sum(shares.values()))} is split as {'; '.join(parts)}."
    if bound <= 0:
        return line
    gap = proved_gap(max(0.0, cost / bound - 1))
    return f"{line} On the demand that it is fitted to, a fixed placement then costs within {gap} of any split's best."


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
        unit = _number(meta, "size_unit")
        line += f" Origin traffic in that part is {describe_size(origin, unit)} for the plan"
        line += "." if lru_origin is None else f" and {describe_size(lru_origin, unit)} for LRU."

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


def _number(scores: Mapping[str, Any], key: str, most: float = 1e150) -> float | None:
    value = scores.get(key)
    return float(value) if isinstance(value, int | float) and 0 <= value <= most else None


def describe_size(size: float, unit: float | None) -> str:
    """A sum of sizes: in kB, MB or GB if the bytes in one `unit` of size are known, and else as a bare number."""
    if unit is not None:
        return byte_count(size * unit)
    return f"{size:,.0f}" if size >= 1000 else f"{size:.6g}"
