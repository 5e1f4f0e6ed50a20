"""A command's Python function, made from the declarations of its options."""

import functools
import inspect
import re
import textwrap
import typing
from collections.abc import Callable, Mapping
from typing import Any, ParamSpec, TypeVar

from cacheopt.errors import InputError
from cacheopt.files.output import protecting_inputs
from cacheopt.notes import keeping_notes
from cacheopt.options.declaration import REQUIRED, Converted, Option, Options

Parameters = ParamSpec("Parameters")
Declared = TypeVar("Declared", bound=Options)
Returned = TypeVar("Returned")

_ASSIGNMENTS = r"[\w.]+=[^\s,;]+(?:,[\w.]+=[^\s,;]+)*"
_FLAG = re.compile(rf"(?<![\w/.-])(--[a-z][a-z-]*[a-z])(?![\w/-])(?: ({_ASSIGNMENTS}|[\w%.,-]*[\w%]))?")
"""A flag in a sentence, and the word after it, which may be its value."""


def takes(
    declared: Callable[Parameters, Declared],
) -> Callable[[Callable[[Declared], Returned]], Callable[Parameters, Returned]]:
    """Turn a function of one Options object into a function with a parameter for each of those options.

    Type checkers and editors see the parameters through the class's constructor, and `help` through the signature and
    the docstring, in which "Args:" is filled in. Errors name the parameters in place of the flags.
    """
    options_class = typing.cast(type[Options], declared)

    def decorate(function: Callable[[Declared], Returned]) -> Callable[Parameters, Returned]:
        @functools.wraps(function)
        def public(*positional: Parameters.args, **named: Parameters.kwargs) -> Returned:
            try:
                with protecting_inputs(), keeping_notes():
                    return function(declared(*positional, **named))
            except InputError as error:
                error.args = (in_python(str(error), options_class.declared),)
                raise

        options, returned = _in_order(options_class), function.__annotations__["return"]
        signature = inspect.Signature(list(map(_parameter, options)), return_annotation=returned)
        public.__signature__ = signature  # type: ignore[attr-defined]
        public.__annotations__ = {name: p.annotation for name, p in signature.parameters.items()} | {"return": returned}
        lines = "".join(_explanation(option, options_class.declared) for option in options)
        public.__doc__ = inspect.cleandoc(function.__doc__ or "").replace("Args:\n", f"Args:\n{lines}")
        return public

    return decorate


def _in_order(options_class: type[Options]) -> list[Option]:
    """Those that may be passed by position, then those that most people need, then the others."""
    positional = [options_class.declared[name] for name in options_class.positional_names()]
    named = [option for option in options_class.declared.values() if option.kw_only]
    return positional + sorted(named, key=lambda option: not option.is_main)


def _parameter(option: Option) -> inspect.Parameter:
    annotation: Any = option.annotation
    if typing.get_origin(annotation) is Converted:
        annotation = typing.get_args(annotation)[0]
    if isinstance(annotation, typing.ForwardRef):
        annotation = annotation.__forward_arg__
    kind = inspect.Parameter.KEYWORD_ONLY if option.kw_only else inspect.Parameter.POSITIONAL_OR_KEYWORD
    default = inspect.Parameter.empty if option.default is REQUIRED else option.default
    return inspect.Parameter(option.name, kind, default=default, annotation=annotation)


def _explanation(option: Option, declared: Mapping[str, Option]) -> str:
    line = f"{option.name}: {in_python(option.description, declared)}."
    if option.choices:
        line += f" One of {', '.join(map(repr, option.choices))}."
    return textwrap.fill(line, 110, initial_indent=" " * 4, subsequent_indent=" " * 8) + "\n"


def in_python(text: str, declared: Mapping[str, Option]) -> str:
    """A message with its flags spelt as parameters: "add --decimal comma" becomes "add decimal='comma'"."""
    by_flag = {option.flag: option for option in declared.values()}

    def respelt(match: re.Match[str]) -> str:
        flag, word = match.groups()
        if flag not in by_flag:
            return match[0]
        option = by_flag[flag]
        value = None if word is None else _value_in(word, option)
        if value is not None:
            return f"{option.name}={value}"
        name = f"{option.name}=True" if option.is_switch else option.name
        return name if word is None else f"{name} {word}"

    return _FLAG.sub(respelt, text)


def _value_in(word: str, option: Option) -> str | None:
    """The word after a flag as Python would write it, or None if it is not that flag's value."""
    if option.is_switch:
        return None
    if "=" in word:
        return repr(dict(pair.partition("=")[::2] for pair in word.split(",")))
    if word == "null":
        return "None"
    if re.fullmatch(r"[0-9.]+", word):
        return word
    if word in option.choices or word[0].isdigit() or "," in word:
        return repr(word)
    return None
