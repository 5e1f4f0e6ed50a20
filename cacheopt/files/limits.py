"""The sizes past which input is refused, before memory is spent on it. docs/formats.md lists them."""

from cacheopt.errors import InputError

MAX_PAIRS = 50_000_000  # values in a dense matrix; also links, and entries of sparse demand
MAX_PLACEMENT = 1_000_000_000  # cells × files: a placement has a byte for each
MAX_AREAS = 1_000_000
MAX_CELLS = 5_000
MAX_NESTING = 32
MAX_PERIODS = 1_000_000
MAX_NUMBER = 1e30  # products and sums of such numbers stay finite
MAX_JSON_BYTES = 512 * 2**20
MAX_JSON_VALUES = 20_000_000
MAX_NPZ_BYTES = 2**30
MAX_TABLE_BYTES = 8 * 2**30
MAX_LINE_BYTES = 64 * 2**20  # a row of a K×M matrix is one line
MAX_JSON_LINE_BYTES = 2**20  # one request of a log
MAX_EXPANSION = 200  # of a packed table, once it has passed EXPANSION_FROM bytes
EXPANSION_FROM = 32 * 2**20


def check_shape(cells: int, files: int, *, dense: bool = True) -> None:
    """Refuse a problem too large to hold, with demand that is `dense` or sparse."""
    if cells > MAX_CELLS:
        raise InputError(f"{cells:,} cells is over the limit of {MAX_CELLS:,}")
    most = MAX_PAIRS if dense else MAX_PLACEMENT
    if cells * files > most:
        kind = " with dense demand" if dense else ""
        raise InputError(f"{cells:,} cells x {files:,} files is over the limit of {most:,} cell-file pairs{kind}")


def check_demand(rows: int, files: int) -> None:
    """Refuse dense demand for too many areas."""
    if rows * files > MAX_PAIRS:
        raise InputError(f"{rows:,} areas x {files:,} files is over the limit of {MAX_PAIRS:,} for dense demand")


def check_periods(periods: float) -> None:
    """Refuse more periods than can be recorded."""
    if periods > MAX_PERIODS:
        raise InputError(f"{periods:,.0f} periods is over the limit of {MAX_PERIODS:,}; use longer periods")


def check_unpacked(unpacked: int, limit: int, stored: int | None = None) -> None:
    """Refuse more than `limit` bytes, and too many for the `stored` ones if those are given."""
    if unpacked > limit:
        raise InputError(f"is over the limit of {limit // 2**20:,} MiB unpacked")
    if stored is not None and unpacked > max(EXPANSION_FROM, MAX_EXPANSION * stored):
        raise InputError(f"unpacks to over the limit of {MAX_EXPANSION} times its size; unpack it first")
