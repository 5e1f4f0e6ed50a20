"""`cacheopt reproduce` runs the paper's experiments, draws its figures and tests its claims."""

from pathlib import Path
from typing import Any

from cacheopt.cli.summaries import describe_log
from cacheopt.files.output import check_output, write_csv
from cacheopt.notes import take_notes
from cacheopt.options import kinds
from cacheopt.options.common import PEER_HELP
from cacheopt.options.declaration import POSITIONAL, option
from cacheopt.options.reading import LOG_HELP, SYNTHETIC, Logs, TraceOptions

EXAMPLE = "cacheopt reproduce --out figures"


class Flags(TraceOptions):
    log: Logs = option(
        kinds.logs, default=SYNTHETIC, flag=POSITIONAL, metavar="TRACE", is_many=True, kw_only=False, help=LOG_HELP
    )
    out: Path = option(
        kinds.path, metavar="DIR", help="a folder for the figures, their numbers and the table of claims"
    )
    cells: int | None = option(
        kinds.count, default=None, shown_default="the log's, else 4", metavar="K", help="the cells in Figs. 6 to 8"
    )
    periods: int | None = option(
        kinds.count,
        default=None,
        shown_default="3400, or fewer for a short log",
        metavar="N",
        help="the periods in Figs. 4 and 5",
    )
    peer: Any = option(kinds.peer, default=0, metavar="X", help=PEER_HELP)


def run(flags: Flags) -> None:
    from cacheopt.harness.records import write_study
    from cacheopt.studies.paper.claims import claims
    from cacheopt.studies.paper.experiments import Experiments, synthetic_log
    from cacheopt.studies.paper.figures import draw_figures
    from cacheopt.traces.inputs import load_log

    flags.protect_inputs()
    check_output(flags.out, folder=True)
    log = load_log(flags, lambda: synthetic_log(flags.seed))
    tables = Experiments(log, flags.cells, flags.peer, flags.periods, flags.seed).run()
    write_study(flags.out / "paper.json", tables)
    for name, rows in tables.items():
        if name != "setting":
            write_csv(flags.out / f"fig{name}.csv", list(rows[0]), (row.values() for row in rows))
    draw_figures(flags.out, tables)
    table = claims(tables)
    table.write(flags.out, "claims")
    setting = tables["setting"][0]
    print(describe_log(log, setting["cells"], setting["periods"], take_notes()))
    print(f"\n{table.plain()}\n")
    print(f"wrote fig4 to fig8 (PNG, PDF and CSV) and claims (Markdown, CSV and LaTeX) in {flags.out}")
