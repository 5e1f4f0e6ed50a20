"""`cacheopt export`."""

from pathlib import Path

from cacheopt.cli.summaries import describe_instance
from cacheopt.errors import InputError
from cacheopt.options import kinds
from cacheopt.options.common import ChangeOptions
from cacheopt.options.declaration import POSITIONAL, option
from cacheopt.options.solving import INSTANCE_HELP
from cacheopt.runtime.progress import working

EXAMPLE = "cacheopt export k8_m500 -o k8_m500.mps"


class Flags(ChangeOptions):
    instance: str = option(flag=POSITIONAL, metavar="INSTANCE", help=INSTANCE_HELP)
    out: Path = option(kinds.path, metavar="FILE", help="the ILP as a .mps or .lp file, or the instance as a .mat file")
    format: str | None = option(
        default=None, shown_default="by the file's name", choices=("mps", "lp"), help="the form of the ILP"
    )


def run(flags: Flags) -> None:
    from cacheopt.formats.instance_file import write_instance
    from cacheopt.ilp.export import export
    from cacheopt.tasks.changes import load_changed

    form = flags.format or flags.out.suffix[1:].lower()
    if form not in ("mps", "lp", "mat"):
        raise InputError(f"{flags.out}: name the output .mps, .lp or .mat, or give --format")
    instance = load_changed(flags.instance, flags).instance
    if form == "mat":
        write_instance(instance, flags.out)
        print(f"wrote {flags.out} ({describe_instance(instance)})")
        return
    with working(f"writing {flags.out}"):
        model = export(instance, flags.out, form)
    print(f"wrote {flags.out}: {len(model.cost):,} integer variables, {len(model.limit):,} constraints")
