"""Write small tables, and read them back."""

from cacheopt.files.tables import TableOptions
from cacheopt.traces.log_files import read_log

ROWS = [(1705312800, "Zoë", "007", 1.5), (1705316400, "b", "7", 2000.25), (1705399200, "Zoë", "café €", 3)]
HEADER = "time", "user", "item", "size"


def table(rows=ROWS, header=HEADER, separator=",", end="\n", quote="", time=str, number=str):
    lines = [header, *((time(t), user, item, number(size)) for t, user, item, size in rows)]
    return "".join(separator.join(f"{quote}{field}{quote}" for field in line) + end for line in lines)


def read(tmp_path, content, **options):
    path = tmp_path / "log.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_log(path, TableOptions(**options))


def rows_of(log):
    rows = zip(log.requests.time, log.requests.user, log.requests.item)
    return [(time, log.user_ids[user], log.item_ids[item], log.size[item]) for time, user, item in rows]
