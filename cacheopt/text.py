"""These functions write numbers, dates and a user's text for people to read."""

from datetime import datetime, timedelta
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

_NO_GAP = 5e-10


def printable(text: object) -> str:
    """Text from a user's file on one line, with no character that a terminal would act on."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(text))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def percent(share: float | None, digits: int = 1) -> str:
    return "-" if share is None else f"{100 * share:.{digits}f}%"


def gap_percent(gap: float | None) -> str:
    """A gap with two significant digits or more, however small it is."""
    if gap is None:
        return "-"
    return "0%" if gap < _NO_GAP else percent(gap, _decimals_of_gap(gap))


def proved_gap(gap: float | None) -> str:
    """As `gap_percent`, but rounded up, for a sentence which says that a gap is no wider."""
    if gap is None or gap < _NO_GAP:
        return gap_percent(gap)
    return f"{_rounded(Decimal(f'{gap:.12g}') * 100, _decimals_of_gap(gap), ROUND_CEILING):f}%"


def _decimals_of_gap(gap: float) -> int:
    return next((decimals for decimals in range(1, 9) if 100 * gap >= 10.0 ** (1 - decimals)), 9)


def amount(value: float | None) -> str:
    """A cost: two decimals, or six significant digits if it is small."""
    if value is None:
        return "-"
    return f"{value:,.2f}" if abs(value) >= 100 else f"{value:.6g}"


def lower_bound(value: float | None) -> str:
    """As `amount`, but rounded down, so that what is printed is still a lower bound."""
    if not value:
        return amount(value)
    exact = Decimal(repr(float(value)))
    if abs(value) >= 100:
        return f"{_rounded(exact, 2, ROUND_FLOOR):,f}"
    return amount(float(_rounded(exact, 5 - exact.adjusted(), ROUND_FLOOR)))


def _rounded(value: Decimal, decimals: int, direction: str) -> Decimal:
    return value.quantize(Decimal(1).scaleb(-decimals), direction, Context(prec=400))


def seconds(value: float | None) -> str:
    return "-" if value is None else f"{value:.3f}" if value >= 0.001 else "<0.001"


def date(seconds: float) -> str:
    """Seconds since 1970 as a date and a time of day, if the calendar reaches that far."""
    try:
        return (datetime(1970, 1, 1) + timedelta(seconds=seconds)).isoformat(" ", "seconds")
    except OverflowError:
        return f"{seconds:g} s"


def byte_count(count: float) -> str:
    power = min(4, (len(str(int(count))) - 1) // 3)
    return f"{count / 1000**power:.3g} {('B', 'kB', 'MB', 'GB', 'TB')[power]}"


def duration(seconds: float) -> str:
    """A span of time in the largest unit that it fills, with three significant digits."""
    units = (86400, "day"), (3600, "hour"), (60, "minute"), (1, "second")
    length, unit = next((pair for pair in units if seconds >= pair[0]), units[-1])
    count = significant(seconds / length)
    return f"{count} {unit}" if count == "1" else f"{count} {unit}s"


def significant(value: float) -> str:
    """A number rounded to three significant digits."""
    return f"{float(f'{value:.3g}'):,.12g}"
