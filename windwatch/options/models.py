"""The options of detection models and power curves."""

from collections.abc import Sequence
from typing import Annotated, TypeAlias, TypedDict

from windwatch.options.definition import Duration, Option, Section, Texts
from windwatch.options.numbers import count_share_or_rule, number, one, several, whole_number
from windwatch.options.reading import ExclusionOptions, SelectionOptions

_ALARMS, _METHOD = Section.ALARMS, Section.METHOD

_ALPHA = "The share of healthy samples that may lie over a limit."
_COMPONENTS = "The components that PCA keeps: a count, a share of the variance, kaiser or wold."
_SIGMA = "The width of kernel-pca's kernel. Default: tuned on the healthy data."
_SMOOTH = "Average T² and SPE over this many samples. Default: 3 for whitened, else 1."
_USUAL_ALPHA = 0.01


class GateOptions(TypedDict, total=False):
    """When a turbine runs normally, so that it can be scored."""

    producing: Annotated[
        Texts, Option("Score only while this holds, such as 'power>50'.", "CONDITION")
    ]
    curtailed: Annotated[Texts, Option("Do not score while this holds.", "CONDITION")]
    settle: Annotated[
        Duration | None,
        Option("Wait this long after a restart. Default: 30min.", "DURATION", _ALARMS),
    ]


class _ChannelOptions(TypedDict, total=False):
    context: Annotated[
        Texts,
        Option(
            "A channel that explains the others in health, such as wind speed, power, rotor speed "
            "or outdoor temperature. Only what it leaves unexplained is reported.",
            "CHANNEL",
        ),
    ]


class _DetectionOptions(_ChannelOptions, GateOptions, total=False):
    """With the four that `validate` can sweep, the fields of the detection `Settings`."""

    temperature: Annotated[
        Texts, Option("These channels are temperatures, though their names do not show it.", "GLOB")
    ]
    pooled: Annotated[
        bool, Option("One baseline for all the turbines, and not one for each.", default=False)
    ]
    persistence: Annotated[
        int | None,
        Option("Raise an alarm after exactly this many samples over a limit.", "N", _ALARMS),
    ]
    clear_after: Annotated[
        int | None, Option("Clear an alarm after exactly this many quiet samples.", "N", _ALARMS)
    ]
    range: Annotated[
        Texts, Option("Readings outside this are sensor faults.", "GLOB=LOW:HIGH", _ALARMS)
    ]
    angle: Annotated[Texts, Option("These channels are angles in degrees.", "GLOB", _ALARMS)]
    checks: Annotated[
        bool | None,
        Option(
            "Look for sensor faults, counters and angles. On, except with textbook limits.",
            section=_ALARMS,
            negatable=True,
        ),
    ]
    method: Annotated[
        str | None,
        Option(
            "whitened (the default), pca, robust-pca, nipals, kernel-pca or half-space-trees.",
            "NAME",
            _METHOD,
        ),
    ]
    limits: Annotated[
        str,
        Option(
            "Limits from held-out healthy rows (validated), or as published (textbook).",
            "validated|textbook",
            _METHOD,
            default="validated",
        ),
    ]
    lags: Annotated[
        int, Option("Model each sample together with this many before it.", "N", _METHOD, default=0)
    ]
    gaps: Annotated[
        str | None,
        Option(
            "Train on incomplete rows too (fill), or on the longest complete run (window).",
            "fill|window",
            _METHOD,
        ),
    ]
    landmarks: Annotated[
        int | None, Option("Approximate kernel-pca's kernel with this many rows.", "N", _METHOD)
    ]


class RefitOptions(ExclusionOptions, SelectionOptions, total=False):
    pass


class FitOptions(_DetectionOptions, RefitOptions, total=False):
    alpha: Annotated[float, Option(_ALPHA, "A", _ALARMS, _USUAL_ALPHA, one(number))]
    smooth: Annotated[int | None, Option(_SMOOTH, "N", _ALARMS, parse=one(whole_number))]
    components: Annotated[
        float | str | None, Option(_COMPONENTS, "N", _METHOD, parse=one(count_share_or_rule))
    ]
    sigma: Annotated[float | None, Option(_SIGMA, "S", _METHOD, parse=one(number))]


class ValidateOptions(_DetectionOptions, RefitOptions, total=False):
    alpha: Annotated[
        float | Sequence[float], Option(_ALPHA, "A,...", _ALARMS, _USUAL_ALPHA, several(number))
    ]
    smooth: Annotated[
        int | Sequence[int] | None, Option(_SMOOTH, "N,...", _ALARMS, parse=several(whole_number))
    ]
    components: Annotated[
        float | str | Sequence[float | str] | None,
        Option(_COMPONENTS, "N,...", _METHOD, parse=several(count_share_or_rule)),
    ]
    sigma: Annotated[
        float | Sequence[float] | None, Option(_SIGMA, "S,...", _METHOD, parse=several(number))
    ]


Wind: TypeAlias = Annotated[str, Option("The channel of the wind speed.", "CHANNEL")]
Power: TypeAlias = Annotated[str, Option("The channel of the active power.", "CHANNEL")]


class PowerCurveOptions(GateOptions, RefitOptions, total=False):
    """With `wind` and `power`, the fields of `CurveSettings`."""

    temperature: Annotated[
        str | None, Option("The air temperature in °C, to allow for its density.", "CHANNEL")
    ]
    power_unit: Annotated[
        str | None,
        Option("For lost energy in MWh. Default: from the channel's name or size.", "W|kW|MW"),
    ]
    pooled: Annotated[
        bool, Option("One curve for all the turbines, and not one for each.", default=False)
    ]
    half_life: Annotated[
        Duration,
        Option("The half-life of the average that is judged.", "DURATION", _ALARMS, default="12h"),
    ]
    alpha: Annotated[float, Option(_ALPHA, "A", _ALARMS, _USUAL_ALPHA)]
