"""The sentence that closes a replay: which policy is best, and by how much. Yardsticks do not compete."""

from collections.abc import Callable, Mapping, Sequence
from itertools import groupby

from cacheopt.arrays import Floats
from cacheopt.replay.budget import EQUAL, FITTED
from cacheopt.replay.outcome import CachesKey, Outcome
from cacheopt.text import gap_percent


def verdict(outcomes: Sequence[Outcome], show_size: Callable[[float], str], *, has_target: bool) -> str | None:
    """The closing sentence, or None if there is nothing to compare."""
    done = [outcome for outcome in outcomes if outcome.status == "ok"]
    rivals = sorted((outcome for outcome in done if not outcome.foresight), key=_cost)
    if any(outcome.split for outcome in done):
        return _of_splits(rivals or sorted(done, key=_cost))
    if has_target:
        return _of_capacities(sorted(rivals, key=lambda outcome: outcome.capacity))
    rivals.sort(key=lambda outcome: outcome.capacity)
    rankings = [list(own) for _, own in groupby(rivals, key=lambda outcome: outcome.capacity)]
    if not rankings:
        return None
    last = rankings[-1]
    margins = _margins(last, [outcome for outcome in done if outcome.capacity == last[0].capacity])
    if not margins:
        return None
    best = f"{last[0].name} is best" if len(last) > 1 else f"{last[0].name} has no rival"
    if len(rankings) == 1:
        return f"{best}: it costs {margins}."
    largest = show_size(last[0].capacity)
    if all(ranking[0].name == last[0].name for ranking in rankings):
        return f"{best} at every capacity: at {largest} it costs {margins}."
    smaller = _listed([f"{ranking[0].name} at {show_size(ranking[0].capacity)}" for ranking in rankings[:-1]])
    return f"The best is {smaller}; at {largest} it is {last[0].name}, which costs {margins}."


def more_traffic(outcomes: Sequence[Outcome], lru: Mapping[CachesKey, Outcome], per: str, size: Floats) -> str | None:
    """A sentence to add if the policy that is cheapest at the largest capacity draws more from the origin than LRU."""
    rivals = [outcome for outcome in outcomes if outcome.status == "ok" and not outcome.foresight]
    best = min(rivals, key=lambda outcome: (-outcome.capacity, _cost(outcome)), default=None)
    if best is None or (best.over(lru.get(best.caches_key), "origin_bytes") or 0) <= 1 + 1e-9:
        return None
    more = _than(best.total("origin_bytes"), lru[best.caches_key].total("origin_bytes"))
    sentence = f"But it draws {more} LRU from the origin"
    if per == "request" and size.min() < size.max():
        return f"{sentence}, as the cost counts requests; --per size counts traffic."
    return f"{sentence}."


def _margins(ranking: Sequence[Outcome], everyone: Sequence[Outcome]) -> str:
    """How the first of a ranking compares with the second, with LRU and with the cheapest yardstick."""
    best, *others = ranking
    compared = others[:1] + [outcome for outcome in others[1:] if outcome.policy == "lru"]
    compared += sorted((outcome for outcome in everyone if outcome.foresight), key=_cost)[:1]
    return _listed([f"{_than(_cost(best), _cost(other))} {other.label}" for other in compared])


def _of_capacities(ranking: Sequence[Outcome]) -> str | None:
    if len(ranking) < 2:
        return None
    best, second = ranking[:2]
    return f"{best.name} is best: for this hit ratio it needs {_than(best.capacity, second.capacity)} {second.name}."


def _of_splits(ranking: Sequence[Outcome]) -> str | None:
    """What the fitted split gains for the cheapest policy that ran with both."""
    runs = {(outcome.policy, outcome.split): outcome for outcome in ranking}
    policies = list(dict.fromkeys(policy for policy, _ in runs if (policy, FITTED) in runs and (policy, EQUAL) in runs))
    if not policies:
        return None
    fitted, equal = runs[policies[0], FITTED], runs[policies[0], EQUAL]
    cost = _than(_cost(fitted), _cost(equal))
    traffic = _than(fitted.total("origin_bytes"), equal.total("origin_bytes"))
    gain = f"with the fitted split its cost is {cost}, and its origin traffic {traffic}, with the equal one"
    return f"{policies[0]} {'is best' if len(policies) > 1 else 'has no rival'}: {gain}."


def _cost(outcome: Outcome) -> float:
    return outcome.total("cost")


def _than(value: float, other: float) -> str:
    """A comparison such as "3.2% less than" or "the same as"."""
    if abs(value - other) <= 1e-9 * other:
        return "the same as"
    if other == 0:
        return "more than"
    return f"{gap_percent(abs(value / other - 1))} {'less' if value < other else 'more'} than"


def _listed(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
