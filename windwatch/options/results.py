"""The options of scoring, evaluating and reporting."""

from typing import Annotated, TypeAlias

from windwatch.options.definition import Duration, Option, Texts
from windwatch.options.reading import LabelOptions, SelectionOptions

Details: TypeAlias = Annotated[
    bool, Option("Add the columns that explain a result, such as its causes and sensor faults.")
]
Contributions: TypeAlias = Annotated[bool, Option("Add each channel's part of T² and of SPE.")]
Expected: TypeAlias = Annotated[
    bool, Option("Add a column expected:CHANNEL with what each channel would read in health.")
]
AllowMissing: TypeAlias = Annotated[
    bool, Option("Go on even if some of the model's channels are absent.")
]
Failed: TypeAlias = Annotated[
    Texts, Option("For a life model: these turbines' recordings end in a failure.", "GLOB")
]
WarningHorizon: TypeAlias = Annotated[
    Duration | None, Option("An alarm this long before a fault is an early warning.", "DURATION")
]


class LabelledOptions(LabelOptions, SelectionOptions, total=False):
    pass
