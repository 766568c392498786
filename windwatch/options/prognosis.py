"""The options of remaining-life models."""

from typing import Annotated, TypeAlias

from windwatch.options.definition import Duration, Option, Section, Texts
from windwatch.options.reading import SelectionOptions

_METHOD = Section.METHOD


class RulOptions(SelectionOptions, total=False):
    """Adds the fields of `RulSettings`."""

    context: Annotated[
        Texts,
        Option("A channel of speed or load. The features are corrected for it.", "GLOB"),
    ]
    producing: Annotated[
        Texts, Option("Use only the rows where this holds, such as 'power>50'.", "CONDITION")
    ]
    alarm_within: Annotated[
        Duration | None,
        Option("Alarm when this much life is left. Default: a fifth of a life.", "DURATION"),
    ]
    unfailed: Annotated[
        bool, Option("The runs did not fail, so their end is no threshold.", default=False)
    ]
    method: Annotated[
        str | None,
        Option(
            "Default: calibrated, given three or more whole runs.", "calibrated|textbook", _METHOD
        ),
    ]
    indicator: Annotated[
        str | None, Option("Take this one channel as the health indicator.", "CHANNEL", _METHOD)
    ]
    threshold: Annotated[
        float | None, Option("The indicator at failure, for the textbook model.", "X", _METHOD)
    ]
    train_rows: Annotated[
        int | None, Option("Learn the indicator from this many first rows of a run.", "N", _METHOD)
    ]
    smooth: Annotated[int, Option("Average features over this many rows.", "N", _METHOD, default=6)]
    min_monotonicity: Annotated[
        float, Option("Keep the features that trend more than this.", "M", _METHOD, default=0.3)
    ]


OnsetChannel: TypeAlias = Annotated[
    str | None, Option("Judge a run from where this channel rises. Default: RMS.", "NAME")
]
RepairedMonitor: TypeAlias = Annotated[
    str | None, Option("The monitor to reset. Default: all that follow remaining life.", "NAME")
]
