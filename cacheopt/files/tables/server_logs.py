"""Read logs with lines of a fixed form: the common and combined logs of Apache and nginx, and Squid's."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cacheopt.arrays import Ints
from cacheopt.errors import brief
from cacheopt.files.encoding import Text
from cacheopt.files.tables.bad_lines import BadLines
from cacheopt.files.tables.delimited import TextSheet
from cacheopt.files.tables.sheet import Array, Row, RowBatch, Wanted
from cacheopt.files.tables.splitter import lines_of
from cacheopt.runtime import threads

ADDRESS = r"(?:(?:[0-9]{1,3}\.){3}[0-9]{1,3}|[0-9a-fA-F]*:[0-9a-fA-F]*:[0-9a-fA-F:.]*)"
"""An IP address of either version."""
REQUEST = r"^(?P<method>[A-Z][A-Z-]*) +(?P<url>[^ ].*?)(?: +HTTP/[0-9.]+)? *$"
"""The first line of an HTTP request."""
_CLIENT = r"^(?:(?P<prefix>.*?) +)??(?P<host>[^ ,]+)(?:, ?[^ ,]+)* "
_USUAL_CLIENT = _CLIENT + r"(?P<ident>-) (?P<authuser>.+)$"
_CLIENT_WITH_IDENT = _CLIENT + r"(?P<ident>[^ ]+) (?P<authuser>[^ ]+)$"
_CHAIN = rf'"?(?P<first>{ADDRESS})(?::[0-9]{{5}})?(?:, ?[^ ,]+)*"?'
_FORWARDED = f"^{_CHAIN}$"
_SITE = (
    r"(?:^| )(?P<site>(?:[\pL0-9_*-]+\.)+\pL[\pL0-9-]*\.?|[a-z_][a-z0-9_-]{0,23}|[^ :]+:[0-9]{1,4}|[^ :]*\pL:[0-9]{5})"
    rf"(?: -| {_CHAIN})?$"
)
_WRAPPED = r'^(?:[\w.-]+[-_][0-9]+ +\| |"[0-9a-fA-F.:, -]+" )'  # by Docker Compose's name, or a quoted address
_BROWSER = r'^(?: "(?P<referer>(?:[^"\\]|\\.)*)" "(?P<agent>(?:[^"\\]|\\.)*)")? *(?P<extra>.*)$'


class _FixedLog(TextSheet):
    """Read a log whose lines match `_entry`. The groups of that pattern are its columns, or lead to them."""

    is_server_log = True
    names: Row
    _names: tuple[str, ...]
    _entry: str
    _format: str

    def __init__(self, text: Text, head: list[str], bad_lines: BadLines) -> None:
        super().__init__(text, head, bad_lines)
        self.names = list(self._names)
        self.sample = []
        self._first = self._entries_in(head)

    @classmethod
    def _entries_in(cls, head: list[str]) -> dict[str, Array]:
        lines = pa.array([line.strip() for line in head], pa.string())
        return groups(pc.extract_regex(lines, cls._entry).drop_null())

    def batches(self, wanted: Wanted) -> Iterator[RowBatch]:
        """Yield each block in two halves, which are read side by side."""
        names = [self.names[i] for i in wanted.positions]
        for first, block in self._blocks(0):
            records = pc.utf8_trim_whitespace(lines_of(block))
            kept = np.flatnonzero(pc.binary_length(records).to_numpy())
            parts = [(records.take(part), first + part) for part in np.array_split(kept, 2) if len(part)]
            for batch in threads.shared_out(lambda part: self._batch(*part, names), parts):
                if len(batch.lines):
                    yield batch._replace(share=self._text.share)

    def _batch(self, records: Array, lines: Ints, names: Row) -> RowBatch:
        """Split records into the columns `names`. One that does not match is a bad line."""
        entries = pc.extract_regex(records, self._entry)
        if entries.null_count:
            is_bad = entries.is_null().to_numpy(zero_copy_only=False)
            shown = brief(records[int(is_bad.argmax())].as_py())
            self._bad_lines.add(lines[is_bad], f"{shown} is not in {self._format}, or is cut off")
            entries, lines = entries.drop_null(), lines[~is_bad]
        found = self._columns(groups(entries), names)
        return RowBatch(lines, [found[name] for name in names])

    def _columns(self, found: dict[str, Array], names: Row) -> dict[str, Array]:
        """Add those of `names` that are not groups of the pattern."""
        return found

    def _list_only_filled(self, first: dict[str, Array]) -> None:
        """Have the summary name as unused only the columns in which the first lines say something."""
        self.unlisted = [name for name in self.names if name not in first or not _filled(first[name])]


class CommonLog(_FixedLog):
    """Read the common and the combined log format.

    The columns are numbered as the line's words are. A line without a request has "-" for its method and URL.

    What stands before the client is the `prefix`. The first lines decide what that is: a virtual host (`vhost`), the
    address that a proxy forwarded for, which is then the client (`host`), or neither.
    """

    _names = (
        "host", "ident", "authuser", "time", "zone", "url", "status", "bytes", "referer", "agent",
        "method", "vhost", "prefix", "extra",
    )  # fmt: skip
    _format = "the common log format"
    _entry = (
        r'^(?P<client>[^\[]+(?:\[[0-9]+\]: [^\[]+)?) \[(?P<time>[^\]]+)\] "(?P<request>.*?)" '
        r"(?P<status>[0-9]{3}|-) (?P<bytes>[0-9]+|-)(?P<rest> .*|)$"
    )

    def __init__(self, text: Text, head: list[str], bad_lines: BadLines) -> None:
        super().__init__(text, head, bad_lines)
        who = _clients(self._first["client"])
        sites = _filled(pc.extract_regex(who["prefix"], _SITE).flatten()[0])
        addresses = _filled(pc.extract_regex(who["prefix"], _FORWARDED).flatten()[0])
        self._has_sites = len(sites) >= len(addresses) and not differs_on_every_line(sites)
        self._is_forwarded = len(addresses) > len(sites) and len(set(addresses)) >= len(pc.unique(who["host"]))
        first = self._columns(self._first, self.names)
        self._list_only_filled({name: first[name] for name in ("ident", "authuser", "referer", "agent")})
        self._examples = {name: _filled(first[name])[:1] for name in ("prefix", "vhost", "extra")}

    @classmethod
    def starts(cls, head: list[str]) -> bool:
        """Tell whether any of the first lines is an entry, and not just a field of a table's row."""
        if not any('] "' in line for line in head):  # a table is spared the patterns, and with them importing pandas
            return False
        clients = pc.replace_substring_regex(cls._entries_in(head)["client"], _WRAPPED, "")
        in_table = pc.match_substring_regex(clients, r'[\t;"|]|,\S')
        return not all(in_table.to_pylist())

    def _columns(self, found: dict[str, Array], names: Row) -> dict[str, Array]:
        """Split the client, the request and the rest of the line into their columns."""
        client = found["client"].dictionary_encode()
        request = found["request"].dictionary_encode()
        who = _clients(client.dictionary)
        address = pc.extract_regex(who["prefix"], _FORWARDED).flatten()[0]
        if self._is_forwarded:
            who["host"] = pc.coalesce(address, who["host"])
        who["vhost"] = pa.repeat("", len(address))
        if self._has_sites:  # among their names, an address is a request that named none
            who["vhost"] = pc.coalesce(pc.extract_regex(who["prefix"], _SITE).flatten()[0], address, who["vhost"])
        found = found | {name: column.take(client.indices) for name, column in who.items() if name in names}
        found |= groups(pc.extract_regex(request.dictionary, REQUEST).take(request.indices), "-")
        if "zone" in names:
            found["zone"] = pc.utf8_slice_codeunits(found["time"], -5)
        if {"referer", "agent", "extra"} & set(names):
            found |= groups(pc.extract_regex(found["rest"], _BROWSER))
        return found

    def remarks(self, unused: Row) -> list[str]:
        remarks = []
        if "prefix" in unused and self._examples["prefix"]:
            prefix = self._examples["prefix"][0]
            before = f"what stands before the client, such as {brief(prefix)},"
            if self._is_forwarded:
                remarks.append(f"{before} is taken for the address that a proxy forwarded for, and so for the user")
            elif prefix not in self._examples["vhost"]:
                fate = "is not used beyond the site's name" if self._examples["vhost"] else "is not used"
                remarks.append(f"{before} {fate}; if it is the site, give --columns host=prefix")
        if "extra" in unused and self._examples["extra"]:
            extra = self._examples["extra"][0]
            remarks.append(f"what follows the usual fields, such as {brief(extra)}, is not used")
        return remarks


class SquidLog(_FixedLog):
    """Read Squid's native log, whose status is as in TCP_MISS/200.

    Its time may be a date, and syslog's may lead.
    """

    _names = (
        "time", "elapsed", "client", "status", "bytes", "method", "url", "ident", "hierarchy", "type",
        "extra", "prefix",
    )  # fmt: skip
    _format = "Squid's log format"
    _entry = (
        r"^(?:(?P<prefix>.*?:) +)??\[?(?P<time>[0-9]+(?:\.[0-9]+)?|(?:[A-Z][a-z]{2} +){0,2}[0-9][0-9A-Za-z/:.+ -]*?)\]?"
        r"[ \t]+(?P<elapsed>-?[0-9]+|-)[ \t]+(?P<client>[^ \t]+)[ \t]+(?P<status>[A-Z][A-Z_:]*/[0-9]{1,3})[ \t]+"
        r"(?P<bytes>[0-9]+|-)[ \t]+(?P<method>[^ \t]+)[ \t]+(?P<url>.+?)[ \t]+(?P<ident>[^ \t]+)[ \t]+"
        r"(?P<hierarchy>[A-Z0-9_-]+/[^ \t]*)(?:[ \t]+(?P<type>[^ \t]+))?[ \t]*(?P<extra>.*)$"
    )

    def __init__(self, text: Text, head: list[str], bad_lines: BadLines) -> None:
        super().__init__(text, head, bad_lines)
        self._list_only_filled(self._first)

    @classmethod
    def starts(cls, head: list[str]) -> bool:
        """Tell whether any of the first lines is an entry. Under a header of its own, it is a plain table."""
        if not any(re.search(r"[A-Z]/[0-9]", line) for line in head):
            return False
        words = head[0].lower().split()
        has_header = len(words) >= 9 and not {"url", "uri"}.isdisjoint(words)
        return len(cls._entries_in(head)["url"]) > 0 and not has_header


def differs_on_every_line(values: list[str]) -> bool:
    """Tell whether there are enough values to judge, and hardly any two are the same."""
    return len(values) >= 5 and len(set(values)) > 0.8 * len(values)


def groups(matches: Array, otherwise: str = "") -> dict[str, Array]:
    """Return the groups of `extract_regex` by name, with `otherwise` where there was no match."""
    return {field.name: column.fill_null(otherwise) for field, column in zip(matches.type, matches.flatten())}


def _clients(starts: Array) -> dict[str, Array]:
    """Split what stands before the time. Where that is too short to split, all of it is the client."""
    who = pc.extract_regex(starts, _USUAL_CLIENT)
    if who.null_count:
        who = pc.coalesce(who, pc.extract_regex(starts, _CLIENT_WITH_IDENT))
    found = groups(who)
    return found | {"host": pc.if_else(who.is_null(), starts, found["host"])}


def _filled(values: Array) -> list[str]:
    return [value for value in values.to_pylist() if value not in (None, "", "-")]
