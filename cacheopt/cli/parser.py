"""argparse's parser, as all commands use it. `cacheopt --help` needs no more than this."""

import argparse
from typing import Any, NoReturn

from cacheopt.errors import InputError


class Parser(argparse.ArgumentParser):
    """A parser whose errors are one line, as all of ours are."""

    def __init__(self, program: str, usage: str, summary: str, epilog: str) -> None:
        super().__init__(
            program,
            usage=f"{program} {usage}",
            description=f"{summary[0].upper()}{summary[1:]}.",
            epilog=epilog,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            add_help=False,
            allow_abbrev=False,  # or a new flag could break a script that abbreviates an old one
        )

    def add_general_flags(self) -> Any:
        """Add the flags that every command takes, under the last heading, and return that group."""
        group = self.add_argument_group("general")
        group.add_argument("-h", "--help", action="help", help="show this help")
        group.add_argument("--debug", action="store_true", help="show the traceback of any error")
        return group

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")
