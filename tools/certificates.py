"""Certify a bound for each library instance, and hold it against the LP's: python -m tools.certificates"""

import argparse
import tempfile
import time
from pathlib import Path

from cacheopt import certified_bound, optimize, save_certificate
from cacheopt.files.documents import Document
from cacheopt.files.output import whole_file
from cacheopt.harness.library import FOLDER, LibraryEntry, index
from cacheopt.harness.records import read_study, write_study
from cacheopt.ilp.coverage import Coverage
from cacheopt.model.certificate import SUFFIX
from cacheopt.solvers import flow
from cacheopt.solvers.exact import is_too_large
from tools.lp import lp_bound

MOST_BYTES = 100_000
"""A larger certificate does not ship with the library."""
LP_SECONDS = 60
RECORD = Path(__file__).parent.parent / "results" / "certificates.json"


def certify(entry: LibraryEntry) -> Document:
    """Make an instance's certificate, time its check, and put it into the library if it is small enough.

    The library's certificate stays if it proves more than the new one.
    """
    instance = entry.load()
    result = optimize(instance, "flow" if flow.is_quick(instance) else "lagrangian", time_limit=600)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / f"{entry.name}{SUFFIX}"
        save_certificate(instance, result, path)
        shipped = FOLDER / "best" / path.name
        if shipped.exists() and certified_bound(instance, shipped) > certified_bound(instance, path):
            path = shipped
        fresh = entry.load()  # so that the check profits from nothing that the solver worked out
        began = time.perf_counter()
        bound = certified_bound(fresh, path)
        seconds = time.perf_counter() - began
        data = path.read_bytes()
    is_shipped = len(data) <= MOST_BYTES
    if is_shipped:
        with whole_file(shipped) as stream:
            stream.write(data)
    lp = None if is_too_large(Coverage.of(instance)) else lp_bound(instance, LP_SECONDS)
    return {"instance": entry.name, "certified": bound, "lp": lp, "seconds": seconds, "shipped": is_shipped}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="only these instances; the others keep their rows and certificates")
    names = parser.parse_args().names
    rows = {row["instance"]: row for row in read_study(RECORD)["certificates"]} if names else {}
    for name in names or index():
        rows[name] = certify(index()[name])
        print(rows[name], flush=True)
    write_study(RECORD, {"certificates": [rows[name] for name in index()]})


if __name__ == "__main__":
    main()
