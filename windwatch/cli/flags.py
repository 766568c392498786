"""The library names an option as Python spells it. Here that becomes the command's flag."""

import re
from typing import Any


def flags_of(command: Any, arguments: list[str]) -> dict[str, str]:
    """The flags of the subcommand that these arguments run, by their names in Python."""
    for word in arguments:
        subcommands = getattr(command, "commands", {})
        if word not in subcommands:
            break
        command = subcommands[word]
    flags = [flag for option in command.params for flag in option.opts if flag.startswith("--")]
    return {flag.removeprefix("--").replace("-", "_"): flag for flag in flags}


def with_flags(text: str, flags: dict[str, str]) -> str:
    """
    >>> with_flags("`clear_after` is 0.", {"clear_after": "--clear-after"})
    '--clear-after is 0.'
    """
    return re.sub(r"`(\w+)`", lambda name: flags.get(name[1], name[0]), text)
