"""How an option is written down, and how a function's options are found.

One option is a type with an `Option` attached. A group of them is a TypedDict, which a function
takes as `**options: Unpack[Group]`, so that mypy and editors know each name and type.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import date, timedelta
from enum import StrEnum
from inspect import Parameter, signature
from os import PathLike
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias, TypeVar, get_args, get_origin

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

File: TypeAlias = str | PathLike[str]
Files: TypeAlias = File | Sequence[File]
Texts: TypeAlias = str | Sequence[str]
Time: TypeAlias = str | date  # ISO text, a date, a datetime or a pandas Timestamp
Duration: TypeAlias = str | float | timedelta  # such as "10min"; a bare number is seconds

Settings = TypeVar("Settings", bound="DataclassInstance")


class Section(StrEnum):
    """The headings of `--help`, in their order there."""

    MAIN = "Options"
    LABELS = "Known faults"
    ROWS = "Which rows and channels"
    ALARMS = "Alarms and sensor checks"
    WAVEFORMS = "Waveforms"
    METHOD = "The method"
    FILE = "If a file is misread"
    ACCESS = "A broker with passwords or TLS"


@dataclass(frozen=True)
class Option:
    """What `help()` and `--help` say of an option. The command line reads it by its type."""

    help: str  # names other options in backticks, as Python spells them
    metavar: str = ""  # stands for the value in `--help`
    section: Section = Section.MAIN
    default: object = None  # of an option in a group, where a TypedDict has no place for one
    parse: Callable[[str], object] | None = None  # where the type does not tell how to read it
    negatable: bool = False  # a flag that also has a `--no-` form


def parameters_of(function: Callable[..., object]) -> list[Parameter]:
    """A function's parameters, with each option of its group as a parameter of its own."""
    parameters = []
    for parameter in signature(function).parameters.values():
        if parameter.kind is Parameter.VAR_KEYWORD:
            (group,) = get_args(parameter.annotation)
            parameters += _members_of(group)
        else:
            parameters.append(parameter)
    return parameters


def _members_of(group: type) -> list[Parameter]:
    members = []
    for name, annotation in group.__annotations__.items():
        option = get_args(annotation)[1]
        members.append(
            Parameter(name, Parameter.KEYWORD_ONLY, default=option.default, annotation=annotation)
        )
    return members


def option_of(parameter: Parameter) -> Option | None:
    if get_origin(parameter.annotation) is Annotated:
        for note in get_args(parameter.annotation)[1:]:
            if isinstance(note, Option):
                return note
    return None


def type_of(parameter: Parameter) -> Any:
    """Without the `Option` that is attached to it."""
    if get_origin(parameter.annotation) is Annotated:
        return get_args(parameter.annotation)[0]
    return parameter.annotation


def help_of(option: Option, default: object) -> str:
    """
    >>> help_of(Option("The port."), 1883)
    'The port. Default: 1883.'
    """
    if default is None or default is Parameter.empty or isinstance(default, bool | tuple):
        return option.help
    return f"{option.help} Default: {default}."


def pick(kind: type[Settings], options: Mapping[str, object]) -> Settings:
    """A dataclass of settings, made from those of the options that are its fields."""
    return kind(**fields_among(kind, options))


def fields_among(kind: type["DataclassInstance"], options: Mapping[str, object]) -> dict[str, Any]:
    names = {field.name for field in fields(kind)}
    return {name: value for name, value in options.items() if name in names}
