"""The library names an option as Python spells it. Here that becomes the command's flag."""

import logging
import re
from collections.abc import Iterable, Mapping

_MENTION = re.compile(r"`(?P<name>\w+)(?:=(?P<value>[^`]+))?`")

_running_command: dict[str, str] = {}  # its flags, by their names in Python


def flag_for(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def by_python_name(flags: Iterable[str]) -> dict[str, str]:
    long = [flag for flag in flags if flag.startswith("--")]
    return {flag.removeprefix("--").replace("-", "_"): flag for flag in long}


def use_flags(flags: Mapping[str, str]) -> None:
    """Set the flags of the command that is about to run."""
    _running_command.clear()
    _running_command.update(flags)


def with_flags(text: str, more_flags: Mapping[str, str] | None = None) -> str:
    """Any other word in backticks, such as a column or a key of the configuration, stays.

    >>> flags = by_python_name(["--clear-after", "--limits", "--checks"])
    >>> with_flags("`clear_after` is 0, so `alarm` stays.", flags)
    '--clear-after is 0, so `alarm` stays.'
    >>> with_flags('Give `limits="textbook"` or `checks=False`.', flags)
    'Give --limits textbook or --no-checks.'
    """
    flags = {**_running_command, **(more_flags or {})}

    def as_flag(mention: re.Match[str]) -> str:
        name, value = mention["name"], mention["value"]
        if name not in flags:
            return mention[0]
        if value in (None, "True"):
            return flags[name]
        if value == "False":
            return flag_for(f"no_{name}")
        return f"{flags[name]} {_for_the_shell(value)}"

    return _MENTION.sub(as_flag, text)


def _for_the_shell(value: str) -> str:
    """Quotes stay only where the shell needs them."""
    bare = value.strip("'\"")
    return bare if re.fullmatch(r"[\w./:,+=-]+", bare) else value


class FlagFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return with_flags(super().format(record))
