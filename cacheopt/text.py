"""Write numbers, dates and a user's text for people to read."""

from datetime import datetime, timedelta
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

_NO_GAP = 5e-10  # a smaller gap is written as 0%


def printable(text: object) -> str:
    """Put text from a user's file on one line, with no character that a terminal would act on."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(text))


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, as in "1 cell" and "2,000 cells"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def percent(share: float | None, digits: int = 1) -> str:
    """Write a share as a percentage. Here and below, a missing value is written as a dash."""
    return "-" if share is None else f"{100 * share:.{digits}f}%"


def gap_percent(gap: float | None) -> str:
    """Write a gap as a percentage with two significant digits or more, however small it is."""
    if gap is None:
        return "-"
    return "0%" if gap < _NO_GAP else percent(gap, _decimals_of_gap(gap))


def proved_gap(gap: float | None) -> str:
    """Write a gap as `gap_percent` does, but rounded up, for a sentence which says that a gap is no wider."""
    if gap is None or gap < _NO_GAP:
        return gap_percent(gap)
    in_percent = Decimal(f"{gap:.12g}") * 100
    return f"{_rounded(in_percent, _decimals_of_gap(gap), ROUND_CEILING):f}%"


def _decimals_of_gap(gap: float) -> int:
    """Return the decimals, from 1 to 9, that give a gap's percentage two significant digits."""
    for decimals in range(1, 9):
        if 100 * gap >= 10.0 ** (1 - decimals):
            return decimals
    return 9


def amount(value: float | None) -> str:
    """Write a cost with two decimals, or with six significant digits if it is small."""
    if value is None:
        return "-"
    return f"{value:,.2f}" if abs(value) >= 100 else f"{value:.6g}"


def price(value: float) -> str:
    """Write a request's price with four significant digits, or whole if it is large."""
    return f"{value:,.4g}" if value < 1e4 else f"{value:,.0f}"


def lower_bound(value: float | None) -> str:
    """Write a bound as `amount` does, but rounded down, so that what is printed is still a lower bound."""
    if not value:
        return amount(value)
    exact = Decimal(repr(float(value)))
    if abs(value) >= 100:
        return f"{_rounded(exact, 2, ROUND_FLOOR):,f}"
    return amount(float(_rounded(exact, 5 - exact.adjusted(), ROUND_FLOOR)))


def _rounded(value: Decimal, decimals: int, direction: str) -> Decimal:
    return value.quantize(Decimal(1).scaleb(-decimals), direction, Context(prec=400))


def seconds(value: float | None) -> str:
    """Write a time in seconds, to the millisecond."""
    if value is None:
        return "-"
    return f"{value:.3f}" if value >= 0.001 else "<0.001"


def date(seconds: float) -> str:
    """Write seconds since 1970 as a date and a time of day, if the calendar reaches that far."""
    try:
        return (datetime(1970, 1, 1) + timedelta(seconds=seconds)).isoformat(" ", "seconds")
    except OverflowError:
        return f"{seconds:g} s"


def byte_count(count: float) -> str:
    """Write a number of bytes in the largest decimal unit that it fills, as in "1.5 MB"."""
    count = float(f"{count:.3g}")
    digits = len(str(int(count)))
    power = min(4, (digits - 1) // 3)
    unit = ("B", "kB", "MB", "GB", "TB")[power]
    return f"{significant(count / 1000**power)} {unit}"


def duration(seconds: float) -> str:
    """Write a span of time in the largest unit that it fills, with three significant digits."""
    units = (86400, "day"), (3600, "hour"), (60, "minute"), (1, "second")
    length, unit = next((pair for pair in units if seconds >= pair[0]), units[-1])
    count = significant(seconds / length)
    return f"{count} {unit}" if count == "1" else f"{count} {unit}s"


def significant(value: float) -> str:
    """Write a number rounded to three significant digits."""
    return f"{float(f'{value:.3g}'):,.12g}"
