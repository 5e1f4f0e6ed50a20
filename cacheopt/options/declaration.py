"""How options are declared, and how given values become checked ones.

A class lists options as a dataclass lists fields, and a command's class inherits the groups that it shares with others:

    class WalkOptions(SeedOptions):
        steps: int = option(kinds.count, default=100, metavar="N", help="how far to walk")

That is all there is to declare. `cli/flags.py` makes the flag `--steps` of it, `api/signatures.py` makes the
parameter `steps` with its line of the docstring, and the command's task reads `options.steps`.
"""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, Self, TypeVar, dataclass_transform

from cacheopt.errors import InputError, unknown
from cacheopt.notes import note_no_effect

Given = TypeVar("Given")
Read = TypeVar("Read")
Kind = TypeVar("Kind", bound="Options")
REQUIRED: Any = object()
OTHER_GROUP = "more options"
POSITIONAL = ""
"""As an option's `flag`: on the command line it is a word without a flag."""


class Converted(Generic[Given, Read]):
    """The type of an option that callers pass as one type and our code reads as another, such as "4h" and seconds."""

    if TYPE_CHECKING:

        def __get__(self, options: object, owner: type) -> Read: ...

        def __set__(self, options: object, value: Given) -> None: ...


@dataclass(frozen=True)
class Option:
    """One declared option. `option` explains the attributes, but for the last three, which its class gives it."""

    read: Callable[[Any], Any]
    help: str
    default: Any
    shown_default: object
    choices: tuple[str, ...]
    metavar: str | None
    flag: str
    is_main: bool
    is_many: bool
    sets: str | None
    kw_only: bool
    old_flag: str | None
    is_required_in_shell: bool
    name: str = ""
    annotation: Any = None
    group: str = ""

    @property
    def is_switch(self) -> bool:
        return self.default is False

    @property
    def is_required(self) -> bool:
        """Whether a command line must give it."""
        return self.default is REQUIRED or self.is_required_in_shell

    @property
    def is_prominent(self) -> bool:
        """Whether help lists it first, among the main options."""
        return self.is_main or self.flag == POSITIONAL or self.is_required

    @property
    def description(self) -> str:
        """The help, and the default if there is one to speak of."""
        shown = self.default if self.shown_default is None else self.shown_default
        if shown is None or shown is REQUIRED or shown is False:
            return self.help
        return f"{self.help} (default: {f'{shown:g}' if isinstance(shown, float) else shown})"

    def checked(self, value: Any) -> Any:
        """The value as our code reads it. An error names the flag."""
        try:
            if self.choices and not (isinstance(value, str) and value in self.choices):
                raise unknown(self.name.replace("_", " "), str(value), self.choices)
            return self.read(value)
        except InputError as error:
            if self.flag == POSITIONAL:
                raise
            raise InputError(f"{self.flag}: {error}") from None


def option(
    read: Callable[[Any], Any] = str,
    *,
    help: str,
    default: Any = REQUIRED,
    shown_default: object = None,
    choices: tuple[str, ...] = (),
    metavar: str | None = None,
    flag: str = "--",
    is_main: bool = False,
    is_many: bool = False,
    sets: str | None = None,
    kw_only: bool = True,
    old_flag: str | None = None,
    is_required_in_shell: bool = False,
) -> Any:
    """Declare an option in a subclass of Options.

    Args:
        read: checks a value, from the shell or from Python, and converts it; see `kinds`.
        help: what the option is, for `--help` and the docstring. It may name other options by their flags.
        default: the value as a caller would give it. False makes the flag a switch, and None means absent.
        shown_default: what to call the default, where its value does not say it.
        choices: the only values that are allowed.
        metavar: what stands for the value in `--help`.
        flag: POSITIONAL, or the flag if it is not the name with dashes.
        is_main: whether most people need it. Such options come first.
        is_many: whether the flag may be repeated, or several words given. `read` then gets a list from the shell.
        sets: what it decides, if other options can decide that too. Only one of them may then be given.
        kw_only: False if Python may pass it by position.
        old_flag: an earlier release's flag for it, which still works but is not shown.
        is_required_in_shell: whether the command needs it although the Python function does not.
    """
    return Option(
        read, help, default, shown_default, choices, metavar, flag, is_main, is_many, sets, kw_only, old_flag,
        is_required_in_shell,
    )  # fmt: skip


class _Taken(NamedTuple):
    """A value as it was given, and as `read` has checked it. A copy of the options does not read a table again."""

    given: Any
    read: Callable[[Any], Any]
    checked: Any


@dataclass_transform(kw_only_default=True, field_specifiers=(option,))
class Options:
    """Checked values of the options that a subclass declares, as attributes. On the class, each is its default.

    `given` has the names of those that the caller set. None counts as not set, unless `read` has a meaning for it.
    """

    declared: ClassVar[dict[str, Option]] = {}

    def __init_subclass__(cls, group: str = OTHER_GROUP) -> None:
        """Collect the inherited options and the class's own, which `--help` shows under the heading `group`."""
        annotations = inspect.get_annotations(cls)
        own = {}
        for name, value in vars(cls).items():
            if isinstance(value, Option):
                flag = "--" + name.replace("_", "-") if value.flag == "--" else value.flag
                own[name] = replace(value, name=name, flag=flag, annotation=annotations[name], group=group)
        inherited: dict[str, Option] = {}
        for base in cls.__bases__:
            for name, declared in getattr(base, "declared", {}).items():
                inherited.setdefault(name, declared)
        cls.declared = own | {name: declared for name, declared in inherited.items() if name not in own}
        for name, declared in own.items():
            setattr(cls, name, declared.default)

    def __init__(self, *positional: Any, **named: Any) -> None:
        names = self.positional_names()
        if len(positional) > len(names):
            raise TypeError(f"only {len(names)} arguments may be given by position, not {len(positional)}")
        for name, value in zip(names, positional):
            if name in named:
                raise TypeError(f"{name} is given twice")
            named[name] = value
        self.given: frozenset[str] = frozenset()
        self._taken: dict[str, _Taken] = {}
        self._take(named)
        for name, declared in self.declared.items():
            if name in self.given:
                continue
            if declared.default is REQUIRED:
                raise InputError(f"{declared.flag or name} must be given")
            is_absent = declared.default is None or declared.default is ...
            setattr(self, name, declared.default if is_absent else declared.read(declared.default))
        self._refuse_conflicts()

    @classmethod
    def positional_names(cls) -> list[str]:
        """The options that Python may pass by position: the base classes' first, as in a dataclass."""
        names = (name for base in reversed(cls.__mro__) for name in inspect.get_annotations(base))
        return [name for name in dict.fromkeys(names) if name in cls.declared and not cls.declared[name].kw_only]

    def with_values(self, **values: Any) -> Self:
        """A copy in which these options are given too."""
        return type(self)(**self._as_taken(self.given) | values)

    def without(self, *names: str) -> Self:
        """A copy in which these options are not given."""
        return type(self)(**self._as_taken(self.given - set(names)))

    def narrowed(self, kind: type[Kind], **values: Any) -> Kind:
        """The given options that another class declares too, as one of that class, with these `values` added."""
        return kind(**self._as_taken(self.given & kind.declared.keys()) | values)

    def _as_taken(self, names: Iterable[str]) -> dict[str, Any]:
        return {name: self._taken[name] for name in names}

    def note_idle(self, names: Iterable[str], reason: str) -> None:
        """Say of each of these options that the user has set that it has no effect, and why."""
        for name in names:
            if self.is_changed(name):
                note_no_effect(self.declared[name].flag, reason)

    def values_given(self, *names: str) -> dict[str, Any]:
        """The checked values of those of these options that the caller set."""
        return {name: getattr(self, name) for name in names if name in self.given}

    def as_given(self, name: str) -> Any:
        """The value of a given option before it was checked."""
        return self._taken[name].given

    def _take(self, values: Mapping[str, Any]) -> None:
        for name, value in values.items():
            if name not in self.declared:
                raise unknown("option", name, self.declared)
            declared = self.declared[name]
            if value is ... or (value is None and not getattr(declared.read, "takes_none", False)):
                continue
            if not (isinstance(value, _Taken) and value.read is declared.read):
                value = value.given if isinstance(value, _Taken) else value
                value = _Taken(value, declared.read, declared.checked(value))
            self._taken[name] = value
            setattr(self, name, value.checked)
            self.given |= {name}

    def _refuse_conflicts(self) -> None:
        setters: dict[str, str] = {}
        for name, declared in self.declared.items():
            if declared.sets is None or not self.is_changed(name):
                continue
            first = setters.setdefault(declared.sets, declared.flag)
            if first != declared.flag:
                raise InputError(f"{declared.flag} is not allowed with {first}, as both set {declared.sets}")

    def is_changed(self, name: str) -> bool:
        """Whether the option is given, and as something else than its default."""
        if name not in self.given:
            return False
        value = getattr(self, name)
        return not (isinstance(value, int | float | str) and value == self.declared[name].default)
