"""`cacheopt export` writes instances for other tools: their ILPs for any solver, or their data for MATLAB."""

from pathlib import Path
from typing import TYPE_CHECKING

from cacheopt.cli.summaries import describe_instance
from cacheopt.errors import InputError
from cacheopt.files.output import check_output, safe_name
from cacheopt.options import kinds
from cacheopt.options.common import ChangeOptions
from cacheopt.options.declaration import POSITIONAL, option
from cacheopt.options.solving import INSTANCE_HELP
from cacheopt.runtime.progress import working

if TYPE_CHECKING:
    from cacheopt.model.instance import Instance

EXAMPLE = "cacheopt export k8_m500 -o k8_m500.mps"
_FORMS = "mps", "lp", "mat"


class Flags(ChangeOptions):
    instances: list[str] = option(
        list, flag=POSITIONAL, metavar="INSTANCE", is_many=True, help=f"{INSTANCE_HELP}; or a suite, such as quick"
    )
    out: Path = option(
        kinds.path,
        metavar="FILE",
        help="the ILP as a .mps or .lp file, or the instance as a .mat file. For several instances, a folder",
    )
    format: str | None = option(
        default=None, shown_default="by the file's name, and mps in a folder", choices=_FORMS, help="the form to write"
    )


def run(flags: Flags) -> None:
    from cacheopt.harness.suites import is_suite, with_members
    from cacheopt.tasks.changes import load_changed

    first, suffix = flags.instances[0], flags.out.suffix[1:].lower()
    if len(flags.instances) == 1 and (not is_suite(first) or Path(first).is_file()):
        if (flags.format or suffix) not in _FORMS:
            raise InputError(f"{flags.out}: name the output .mps, .lp or .mat, or give --format")
        _write(load_changed(first, flags).instance, flags.out, flags.format or suffix)
        return
    if suffix in _FORMS:
        raise InputError(f"{flags.out}: each instance gets a file, so name a folder, and give --format {suffix}")
    check_output(flags.out, folder=True)
    form, files = flags.format or "mps", dict[Path, "Instance"]()
    for source in dict.fromkeys(with_members(flags.instances)):
        instance = load_changed(source, flags).instance
        path = flags.out / f"{safe_name(instance.name)}.{form}"
        if files.setdefault(path, instance).content_hash != instance.content_hash:
            raise InputError(f"{source}: another instance is called {instance.name} too; export them one by one")
    for path, instance in files.items():
        _write(instance, path, form)


def _write(instance: "Instance", path: Path, form: str) -> None:
    from cacheopt.formats.instance_file import write_instance
    from cacheopt.ilp.export import export

    if form == "mat":
        if path.suffix.lower() != ".mat":
            raise InputError(f"{path}: name the output .mat")
        write_instance(instance, path)
        print(f"wrote {path} ({describe_instance(instance)})")
        return
    with working(f"writing {path}"):
        model = export(instance, path, form)
    kind = "integer variables" if model.is_whole.all() else "variables"
    print(f"wrote {path}: {len(model.cost):,} {kind}, {len(model.limit):,} constraints")
