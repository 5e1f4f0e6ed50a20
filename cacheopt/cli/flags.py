"""A command's flags and its `--help`, made from the declarations of its options."""

import argparse
from collections.abc import Sequence
from typing import Any, TypeVar

from cacheopt.cli.parser import Parser
from cacheopt.options.declaration import OTHER_GROUP, POSITIONAL, Option, Options

Flags = TypeVar("Flags", bound=Options)
_MAIN_GROUP = "main options"


def parse(words: Sequence[str], flags: type[Flags], program: str, summary: str, example: str) -> Flags:
    """The checked options that the words of a command line give. The parser only collects text."""
    options = list(flags.declared.values())
    parser = Parser(program, _usage(options), summary, f"example:\n  {example}")
    headings = dict.fromkeys([_MAIN_GROUP, *(option.group for option in options if option.group != OTHER_GROUP)])
    groups = {heading: parser.add_argument_group(heading) for heading in (*headings, OTHER_GROUP)}
    for option in sorted(options, key=lambda option: option.flag != POSITIONAL):
        _add(groups[_MAIN_GROUP if option.is_prominent else option.group], option)
    parser.add_general_flags()
    texts = vars(parser.parse_intermixed_args(words))
    return flags(**{name: texts[name] for name in flags.declared if texts[name] not in (None, [])})


def _usage(options: Sequence[Option]) -> str:
    """What must be given, and then a word for all the rest."""
    words = []
    for option in options:
        if option.flag == POSITIONAL:
            word = f"{option.metavar}..." if option.is_many else f"{option.metavar}"
            words.append(word if option.is_required else f"[{word}]")
    for option in options:
        if option.flag != POSITIONAL and option.is_required:
            words.append(f"{option.flag} {option.metavar}")
    return " ".join([*words, "[options]"])


def _add(group: Any, option: Option) -> None:
    about = option.description.replace("%", "%%")
    if option.flag == POSITIONAL:
        one, many = (None, "+") if option.is_required else ("?", "*")
        count = many if option.is_many else one
        group.add_argument(option.name, nargs=count, metavar=option.metavar, help=about)
        return
    if option.is_switch:
        group.add_argument(option.flag, dest=option.name, action="store_true", default=None, help=about)
        return
    names = ["-o", option.flag] if option.flag == "--out" else [option.flag]
    metavar = "{" + ",".join(option.choices) + "}" if option.choices else option.metavar
    action = "append" if option.is_many else "store"
    group.add_argument(
        *names, dest=option.name, action=action, required=option.is_required, metavar=metavar, help=about
    )
    if option.old_flag:
        group.add_argument(option.old_flag, dest=option.name, action=action, help=argparse.SUPPRESS)
