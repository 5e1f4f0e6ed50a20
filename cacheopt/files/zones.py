"""Time zones, as flags name them and as they stand after a time."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple

from cacheopt.errors import InputError, brief

_HOURS = {
    name: hours
    for hours, names in {
        -10: "HST",
        -9: "AKST",
        -8: "PST AKDT",
        -7: "MST PDT",
        -6: "MDT",
        -5: "EST CDT",
        -4: "EDT",
        0: "Z UT UTC GMT WET",
        1: "CET MEZ WEST",
        2: "CEST MESZ EET SAST",
        3: "EEST",
        8: "HKT SGT AWST",
        9: "JST KST",
        10: "AEST",
        11: "AEDT",
        12: "NZST",
        13: "NZDT",
    }.items()
    for name in names.split()
}
"""The names with one common meaning. CST, IST, BST and AST each have several."""
_OFFSET = r"(?:GMT|UTC?)?\s*([+\u2212-])([0-9]{1,2}):?([0-5][0-9])?(?![0-9])"
_NO_ZONES = "JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC|MON|TUE|WED|THU|FRI|SAT|SUN"
_NAME = rf"\b(?!(?:{_NO_ZONES})\b)([A-Z]{{2,5}}|[Zz]|utc|gmt|[A-Z]\w+/[\w/+-]+)\b"


class Zone(NamedTuple):
    """An offset from UTC, or only a name."""

    given: timedelta | None
    name: str = ""

    def offset(self, day: datetime, local: tzinfo | None) -> timedelta | None:
        """On that day. None if the name is to mean the `local` zone."""
        if self.given is not None:
            return self.given
        for near in (day + timedelta(days) for days in (-1, 2)) if local else ():
            if near.replace(tzinfo=local).tzname() == self.name:
                return near.replace(tzinfo=local).utcoffset()
        if self.name.upper() in _HOURS:
            return timedelta(hours=_HOURS[self.name.upper()])
        if local is None:
            raise InputError(f"whose zone {self.name} is not certain; say where that is with --time-zone")
        return None


def split_zone(text: str) -> tuple[str, Zone | None]:
    """What follows a time of day, without its zone, and that. GMT+2 is ahead of UTC, as browsers write it."""
    text = re.sub(r"\(.*\)|\[.*\]", " ", text)
    if (match := re.match(rf"\s*(?:[A-Z]{{3,5}}\s*)??{_OFFSET}", text)) and int(match[2]) < 24:
        return re.sub(_NAME, " ", text[match.end() :]), Zone(_offset(match))
    if match := re.search(_NAME, text):
        return text[: match.start()] + text[match.end() :], Zone(None, match[1])
    return text, None


def parse_zone(text: str) -> tzinfo:
    """From +05:30, UTC-4 or Europe/Berlin."""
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
    return timedelta(hours=int(match[2]), minutes=int(match[3] or 0)) * (1 if match[1] == "+" else -1)
