"""Damage a file in small ways, and check how a command takes it."""

from hypothesis import strategies as st

PIECES = st.sampled_from(
    [b"", b"-", b'"', b",", b"\n", b"\x00", b"\xff", b"[", b"]", b"e99", b"nan", b"null", b".", b"0", b";", b" "]
)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-2, 3) | st.floats() | st.text(max_size=2),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["peer", "alpha", "x"]), inner, max_size=2)
    ),
    max_leaves=7,
)


def check(outcome):
    assert outcome.status in (0, 2) or (outcome.status == 1 and "wrong:" in outcome.out), outcome
    assert outcome.err.count("\n") == (outcome.status == 2)


EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 1, 5, 10**6]), PIECES | st.binary(max_size=2)),
    min_size=1,
    max_size=3,
)


def damaged(content, edits):
    for where, length, piece in edits:
        at = int(where * len(content))
        content = content[:at] + piece + content[at + length :]
    return content
