"""What all public functions share: their help, and the kinds of value that they take."""

import functools
import inspect
import textwrap
from collections.abc import Callable, Collection
from datetime import date, timedelta, tzinfo
from difflib import get_close_matches
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from windwatch.options.definition import Files, Texts, help_of, option_of, parameters_of, type_of

Function = TypeVar("Function", bound=Callable[..., Any])

_HELP_WIDTH = 92
_RETURNS = "\n\nReturns\n-------\n"


def public(function: Function) -> Function:
    """Make a function part of the API.

    Its signature and its docstring get an entry for each option, an unknown option is refused, and
    values from numpy and pandas reach the function as plain Python ones.
    """
    parameters = parameters_of(function)
    names = [parameter.name for parameter in parameters]
    written_out = inspect.signature(function).parameters

    def checked(given: dict[str, Any]) -> dict[str, Any]:
        _refuse_unknown(function.__name__, given, names)
        return {
            name: plain(value) if name in options else value
            for name, value in given.items()
            if value is not None or name in written_out  # in a group, None means the default
        }

    @functools.wraps(function)
    def call(*arguments: Any, **given: Any) -> Any:
        return function(*arguments, **checked(given))

    @functools.wraps(function)
    async def call_async(*arguments: Any, **given: Any) -> Any:
        return await function(*arguments, **checked(given))

    options = {parameter.name for parameter in parameters if option_of(parameter)}
    wrapper: Any = call_async if inspect.iscoroutinefunction(function) else call
    wrapper.__doc__ = _with_options(inspect.getdoc(function) or "", parameters)
    wrapper.__signature__ = inspect.signature(function).replace(
        parameters=[parameter.replace(annotation=type_of(parameter)) for parameter in parameters]
    )
    return cast(Function, wrapper)


def plain(value: object) -> Any:
    """An option's value as the library and the model files hold it.

    >>> plain(np.int64(1)), plain(pd.Timestamp("2024-03-01")), plain(pd.Timedelta("1min"))
    (1, '2024-03-01T00:00:00', '60s')
    """
    match value:
        case np.datetime64():
            return pd.Timestamp(value).isoformat()
        case np.timedelta64():
            return plain(pd.Timedelta(value))
        case np.generic():
            return value.item()
        case date():
            return value.isoformat()
        case timedelta():
            return f"{np.format_float_positional(value.total_seconds(), trim='-')}s"
        case tzinfo():
            return str(value)
        case list() | tuple() | range() | np.ndarray() | pd.Index() | pd.Series():
            return [plain(item) for item in value]
    return value


def _refuse_unknown(function: str, given: Collection[str], known: list[str]) -> None:
    for name in given:
        if name not in known:
            close = get_close_matches(name, known, 1)
            hint = f" Did you mean {close[0]!r}?" if close else ""
            raise TypeError(f"{function}() got an unexpected keyword argument {name!r}.{hint}")


def _with_options(docstring: str, parameters: list[inspect.Parameter]) -> str:
    """The options go at the end of the section Parameters, which Returns follows."""
    entries = []
    for parameter in parameters:
        if option := option_of(parameter):
            text = help_of(option, parameter.default)
            if type_of(parameter) in (Texts, Files):
                text += " It may be a list."
            text = textwrap.fill(text, _HELP_WIDTH)
            form = f" : {option.metavar}" if option.metavar else ""
            entries.append(f"\n{parameter.name}{form}\n{textwrap.indent(text, '    ')}")
    return docstring.replace(_RETURNS, "".join(entries) + _RETURNS, 1)
