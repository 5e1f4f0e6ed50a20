"""Read time zones, as flags name them and as they stand after a time."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple

from cacheopt.errors import InputError, brief

_HOURS = {
    "HST": -10, "AKST": -9, "AKDT": -8, "PST": -8, "PDT": -7, "MST": -7, "MDT": -6, "CDT": -5, "EST": -5, "EDT": -4,
    "Z": 0, "UT": 0, "UTC": 0, "GMT": 0,
    "WET": 0, "WEST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3, "SAST": 2,
    "HKT": 8, "SGT": 8, "AWST": 8, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13,
}  # fmt: skip
"""The hours ahead of UTC for the names with one common meaning. CST, IST, BST and AST each have several."""
_OFFSET = r"(?:GMT|UTC?)?\s*([+\u2212-])([0-9]{1,2}):?([0-5][0-9])?(?![0-9])"
_NO_ZONES = "JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC|MON|TUE|WED|THU|FRI|SAT|SUN"
_NAME = rf"\b(?!(?:{_NO_ZONES})\b)([A-Z]{{2,5}}|[Zz]|utc|gmt|[A-Z]\w+/[\w/+-]+)\b"


class Zone(NamedTuple):
    """A Zone is what a time says of its zone: an offset from UTC, or only a name."""

    given: timedelta | None
    name: str = ""

    def offset(self, day: datetime, local: tzinfo | None) -> timedelta | None:
        """Return the offset from UTC on that day, or None if the name is to mean the `local` zone."""
        if self.given is not None:
            return self.given
        if local is not None:
            for days in -1, 2:  # the clocks may change on the day itself
                near = (day + timedelta(days)).replace(tzinfo=local)
                if near.tzname() == self.name:
                    return near.utcoffset()
        if self.name.upper() in _HOURS:
            return timedelta(hours=_HOURS[self.name.upper()])
        if local is None:
            raise InputError(f"whose zone {self.name} is not certain; say where that is with --time-zone")
        return None


def split_zone(text: str) -> tuple[str, Zone | None]:
    """Split what follows a time of day into the rest of the text and the zone.

    GMT+2 is ahead of UTC, as browsers write it.
    """
    text = re.sub(r"\(.*\)|\[.*\]", " ", text)
    if (match := re.match(rf"\s*(?:[A-Z]{{3,5}}\s*)??{_OFFSET}", text)) and int(match[2]) < 24:
        return re.sub(_NAME, " ", text[match.end() :]), Zone(_offset(match))
    if match := re.search(_NAME, text):
        return text[: match.start()] + text[match.end() :], Zone(None, match[1])
    return text, None


def parse_zone(text: str) -> tzinfo:
    """Read a zone such as +05:30, UTC-4 or Europe/Berlin."""
    if text.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if (match := re.fullmatch(_OFFSET, text.strip())) and int(match[2]) < 24:
        return timezone(_offset(match))
    from zoneinfo import ZoneInfo

    try:
        return ZoneInfo(text)
    except (KeyError, ValueError, OSError):
        raise InputError(f"{brief(text)} is not a time zone such as Europe/Berlin or UTC+05:30") from None


def _offset(match: re.Match[str]) -> timedelta:
    offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
    return offset if match[1] == "+" else -offset
