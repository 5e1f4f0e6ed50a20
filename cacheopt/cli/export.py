"""`cacheopt export`."""

from cacheopt.cli import instance_options, options
from cacheopt.cli.options import Arguments, Parser
from cacheopt.errors import InputError
from cacheopt.runtime.progress import working

EXAMPLE = "cacheopt export k8_m500 -o k8_m500.mps"
_FORMS = ("mps", "lp", "mat")


def add_arguments(parser: Parser) -> None:
    parser.add_argument("instance", metavar="INSTANCE", help="an instance file or a library name")
    options.add_out(parser, "FILE", "the ILP as a .mps or .lp file, or the instance as a .mat file")
    parser.add_argument("--format", choices=_FORMS[:2], help="default: by the file's name")
    instance_options.add_changes(parser)


def run(args: Arguments) -> None:
    from cacheopt.formats.instance_file import write_instance
    from cacheopt.ilp.export import export

    form = args.format or args.out.suffix[1:].lower()
    if form not in _FORMS:
        raise InputError(f"{args.out}: name the output .mps, .lp or .mat, or give --format")
    instance = instance_options.load(args.instance, args).instance
    if form == "mat":
        write_instance(instance, args.out)
        print(f"wrote {args.out} ({instance_options.describe_instance(instance)})")
        return
    with working(f"writing {args.out}"):
        model = export(instance, args.out, form)
    print(f"wrote {args.out}: {len(model.cost):,} integer variables, {len(model.limit):,} constraints")
