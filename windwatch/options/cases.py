"""The options of cases."""

from typing import Annotated, TypeAlias

from windwatch.options.definition import Duration, Option, Texts
from windwatch.options.live import AccessOptions

_VERDICTS = "confirmed|false-alarm|sensor"

By: TypeAlias = Annotated[str | None, Option("Who does this. Default: your login name.", "NAME")]


class AckOptions(AccessOptions, total=False):
    monitor: Annotated[str | None, Option("Only the cases of this monitor.", "NAME")]
    case: Annotated[int | None, Option("Only this case. Default: all that are open.", "N")]
    note: Annotated[str | None, Option("A note to keep with it.", "TEXT")]
    shelve: Annotated[Duration | None, Option("Set it aside for this long.", "DURATION")]
    close: Annotated[str | None, Option("Close it, with this verdict.", _VERDICTS)]
    note_only: Annotated[bool, Option("Add the note, and change nothing else.", default=False)]
    reopen: Annotated[bool, Option("Make it a new case again, that nobody has.", default=False)]
    by: By


OnlyOpen: TypeAlias = Annotated[bool, Option("Only the cases that are open.")]
OnlyVerdicts: TypeAlias = Annotated[
    Texts, Option("Export only the cases with this verdict.", _VERDICTS)
]
