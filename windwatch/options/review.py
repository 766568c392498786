"""The options of a review."""

from typing import Annotated

from windwatch.options.definition import Option, Texts, Time
from windwatch.options.reading import SelectionOptions


class ReviewOptions(SelectionOptions, total=False):
    healthy_until: Annotated[
        Time | None,
        Option(
            "Learn from the rows before this time, and review the rest. Default: the first year "
            "or the first half, whichever is shorter.",
            "TIME",
        ),
    ]
    price: Annotated[float | None, Option("What one MWh is worth, in any currency.", "N")]
    wind: Annotated[str | None, Option("The wind speed.", "CHANNEL")]
    power: Annotated[str | None, Option("The active power.", "CHANNEL")]
    rotor: Annotated[str | None, Option("The rotor speed, or the word none.", "CHANNEL")]
    ambient: Annotated[str | None, Option("The outdoor temperature, or the word none.", "CHANNEL")]
    temperature: Annotated[Texts, Option("The temperatures of components to watch.", "GLOB")]
    power_unit: Annotated[str | None, Option("W, kW or MW.", "UNIT")]
    rated_power: Annotated[
        float | None,
        Option("In that unit. Temperatures are judged from 2.5% of it upwards.", "N"),
    ]
    curtailed: Annotated[
        Texts, Option("An ordered curtailment or stop, which is no finding.", "CONDITION")
    ]
