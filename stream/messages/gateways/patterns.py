"""Patterns that find the turbine and the channel in a topic, or in a tag's name."""

import re

from monitors.errors import InputError

TURBINE = "{turbine}"
CHANNEL = "{channel}"


class TopicPattern:
    """
    >>> pattern = TopicPattern("plant/{turbine}/{channel}/#")
    >>> pattern.subscription, pattern.names("plant/WT7/gearbox/oil")
    ('plant/+/+/#', ('WT7', 'gearbox.oil'))
    """

    def __init__(self, text: str) -> None:
        levels = text.split("/")
        self._has_rest = levels[-1] == "#"
        fixed = levels[:-1] if self._has_rest else levels
        plain = [level for level in fixed if level not in ("+", TURBINE, CHANNEL)]
        has_stray_mark = any(mark in level for level in plain for mark in "+#{}\0")
        if not text or has_stray_mark or levels.count(CHANNEL) > 1:
            raise InputError(
                f"The topic {text!r} is no pattern. {TURBINE}, {CHANNEL} and + stand for a whole "
                "level, and # for the rest."
            )
        self.subscription = text.replace(TURBINE, "+").replace(CHANNEL, "+")
        self.turbine_level = levels.index(TURBINE) if TURBINE in levels else None
        self.channel_level = levels.index(CHANNEL) if CHANNEL in levels else None
        self._depth = len(fixed)
        parts = [re.escape(level) if level in plain else "[^/]*" for level in fixed]
        if self._has_rest:
            expression = "/".join(parts) + "(/.*)?" if parts else ".*"
        else:
            expression = "/".join(parts)
        self.matches = re.compile(expression, re.DOTALL).fullmatch

    def names(self, topic: str) -> tuple[str | None, str | None]:
        """The turbine and the channel of a topic that matches, where the pattern has them."""
        levels = topic.split("/")
        turbine = None if self.turbine_level is None else levels[self.turbine_level]
        if self.channel_level is None:
            return turbine, None
        return turbine, ".".join([levels[self.channel_level], *levels[self._depth :]])


class TagPattern:
    """
    >>> TagPattern("*.{turbine}.{channel}").names("Modbus.WT7.Gearbox.Oil")
    ('WT7', 'Gearbox.Oil')
    """

    def __init__(self, text: str) -> None:
        pieces = re.split(r"(\{turbine\}|\{channel\}|\*)", text)
        marks, between = pieces[1::2], pieces[0::2]
        if marks.count(CHANNEL) != 1 or marks.count(TURBINE) > 1 or not all(between[1:-1]):
            raise InputError(
                f"`tag` is {text!r}. It needs {CHANNEL} once, may have {TURBINE} and *, and has "
                f'text between them, like "*.{TURBINE}.{CHANNEL}".'
            )
        self.names_turbine = TURBINE in marks
        self._prefix, self._suffix = between[0], between[-1]
        self._marks, self._separators = marks, between[1:-1]

    def names(self, tag: str) -> tuple[str | None, str] | None:
        """The turbine and the channel, or None for a tag of another form.

        Each mark but the last ends where the text after it first occurs.
        """
        if not (tag.startswith(self._prefix) and tag.endswith(self._suffix)):
            return None
        rest = tag.removeprefix(self._prefix).removesuffix(self._suffix)
        found = {}
        for mark, separator in zip(self._marks, self._separators, strict=False):
            found[mark], _, rest = rest.partition(separator)
        found[self._marks[-1]] = rest
        return (found.get(TURBINE), found[CHANNEL]) if all(found.values()) else None
