"""Tell a table that is split by spaces, and has commas in its names, from one that is split by commas."""

from collections.abc import Sequence

from cacheopt.files.tables.sheet import is_data, is_number


def has_commas_in_names(lines: Sequence[str]) -> bool:
    """Tell whether spaces give three or more regular columns, one of numbers, and commas no number or date.

    The first line may be a header, so it need only have as many words.
    """
    lines = [line.strip() for line in lines if line.strip() and not line.startswith(("#", "%"))]
    widths = {len(line.split()) for line in lines}
    if len(widths) != 1 or min(widths) < 3 or any('"' in line for line in lines):
        return False
    data = lines[1:] or lines
    has_numbers = any(all(map(is_number, column)) for column in zip(*map(str.split, data)))
    return has_numbers and not any(is_data(field.strip()) for line in data for field in line.split(","))
