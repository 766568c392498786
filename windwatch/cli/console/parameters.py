"""Turning a function with the API's options into a command."""

import functools
from collections.abc import Callable, Sequence
from inspect import Parameter, Signature
from os import PathLike
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, TypeAlias, Union, get_args, get_origin

import typer

from monitors.errors import InputError
from windwatch.cli.console.flags import flag_for
from windwatch.options.definition import Option, help_of, option_of, parameters_of, type_of
from windwatch.tables.inputs import refuse_to_overwrite

# What only the command line has: Python returns these results, and takes these by position.
RecordingsArgument: TypeAlias = Annotated[
    list[Path],
    typer.Argument(
        metavar="RECORDING...", help="CSV, Excel or Parquet files, or folders or zips of them."
    ),
]
ModelArgument: TypeAlias = Annotated[Path, typer.Argument(metavar="MODEL", help="A model file.")]
ModelOutput: TypeAlias = Annotated[
    Path, typer.Option("-o", "--output", metavar="MODEL", help="The file to write.")
]
CsvOutput: TypeAlias = Annotated[
    Path | None,
    typer.Option("-o", "--output", metavar="CSV", help="Write here, not to standard output."),
]
BrokerOption: TypeAlias = Annotated[
    str, typer.Option(metavar="URL", help="The broker, such as mqtt://127.0.0.1:1883.")
]
JsonOption: TypeAlias = Annotated[bool, typer.Option("--json", help="Print JSON.")]

_OUTPUTS = ("output", "report")  # the parameters that name a file to write

# An option is read as the first of these that its type allows.
_READ_AS: dict[object, Any] = {
    bool: bool,
    Sequence[str | PathLike[str]]: list[Path],
    PathLike[str]: Path,
    Sequence[str]: list[str],
    Sequence[int]: list[int],
    str: str,
    float: float,
    int: int,
}


def for_typer(function: Callable[..., None]) -> Callable[..., None]:
    """Each `Option` becomes a flag. Typer's own arguments and options stay as they are.

    An option that the user leaves out is not passed on, so the function's default holds.
    """
    parameters = parameters_of(function)
    options = {one.name: option for one in parameters if (option := option_of(one))}

    @functools.wraps(function)
    def run(**values: Any) -> None:
        given = {}
        for name, value in values.items():
            if name not in options:
                given[name] = value
            elif value is not None:
                given[name] = _parsed(name, options[name], value)
        _guard_inputs(given)
        function(**given)

    flags = [_as_flag(one, options[one.name]) if one.name in options else one for one in parameters]
    flags = [one.replace(kind=Parameter.KEYWORD_ONLY) for one in flags]
    run.__signature__ = Signature(flags)  # type: ignore[attr-defined]
    run.__annotations__ = {one.name: one.annotation for one in flags}
    return run


def _guard_inputs(given: dict[str, Any]) -> None:
    """No command writes to a file that it was given to read."""
    inputs = []
    for name, value in given.items():
        if name not in _OUTPUTS:
            values = value if isinstance(value, list) else [value]
            inputs += [one for one in values if isinstance(one, Path)]
    for name in _OUTPUTS:
        refuse_to_overwrite(given.get(name), inputs)


def _as_flag(parameter: Parameter, option: Option) -> Parameter:
    read_as = str if option.parse else _read_as(type_of(parameter))
    flag, help_text = flag_for(parameter.name), help_of(option, parameter.default)
    if option.negatable:
        flag = f"{flag}/{flag_for(f'no_{parameter.name}')}"
    if get_origin(read_as) is list:
        help_text += " Repeatable."
    declaration = typer.Option(
        flag, metavar=option.metavar or None, help=help_text, rich_help_panel=option.section
    )
    if parameter.default is Parameter.empty:
        return parameter.replace(annotation=Annotated[read_as, declaration])
    return parameter.replace(annotation=Annotated[read_as | None, declaration], default=None)


def _read_as(python_type: Any) -> Any:
    is_union = get_origin(python_type) in (Union, UnionType)
    allowed = set(get_args(python_type) if is_union else [python_type]) - {NoneType}
    for candidate, read_as in _READ_AS.items():
        if candidate in allowed:
            return read_as
    raise TypeError(f"An option of type {python_type} needs a `parse`.")


def _parsed(name: str, option: Option, value: Any) -> object:
    if option.parse is None:
        return value
    try:
        return option.parse(value)
    except ValueError as advice:
        raise InputError(f"`{name}` is {value!r}. {advice}") from None
