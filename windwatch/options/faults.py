"""The options of fault classifiers."""

from collections.abc import Sequence
from typing import Annotated, TypeAlias

from windwatch.options.definition import Duration, Option, Section, Texts
from windwatch.options.results import LabelledOptions

_ALARMS, _METHOD = Section.ALARMS, Section.METHOD


class FaultOptions(LabelledOptions, total=False):
    """Adds the fields of `FaultSettings`."""

    task: Annotated[
        str | None,
        Option(
            "Tell faults from health (detection), name them (diagnosis, the default), or warn "
            "before them (prediction).",
            "NAME",
        ),
    ]
    horizon: Annotated[
        Duration | None, Option("Predict this far ahead, such as 1h or 12h..24h.", "DURATION")
    ]
    budget: Annotated[float, Option("False alarms allowed in a month.", "N", _ALARMS, default=2.0)]
    persistence: Annotated[
        int | None,
        Option(
            "Samples over a threshold before an alarm. Default: 1, or 10 for a generator.",
            "N",
            _ALARMS,
        ),
    ]
    method: Annotated[
        str,
        Option(
            "extra-trees, forest, xgboost, svm, knn, bayesian or learn++.",
            "NAME",
            _METHOD,
            default="extra-trees",
        ),
    ]
    search: Annotated[
        int, Option("How many random settings of the method to try.", "N", _METHOD, default=4)
    ]
    seed: Annotated[int, Option("The same seed gives the same model.", "N", _METHOD, default=0)]
    history: Annotated[
        bool | None,
        Option("Also learn from running means and differences.", section=_METHOD, negatable=True),
    ]
    memory: Annotated[
        int | Sequence[int],
        Option("The half-life of a running mean, in rows. Default: 3.", "N", _METHOD),
    ]
    group: Annotated[
        Texts, Option("Replace these channels by their mean and spread.", "NAME=GLOB", _METHOD)
    ]
    generator: Annotated[
        Texts,
        Option(
            "Diagnose a generator's sensors. These ten channels, with commas between them, are "
            "the phases of stator voltage, stator current and rotor current, and the speed.",
            "CHANNELS",
            _METHOD,
            parse=str,
        ),
    ]


Split: TypeAlias = Annotated[
    str,
    Option(
        "Hold out whole periods, or random rows. Random is the published way, and flatters.",
        "periods|random",
        _METHOD,
    ),
]
HealthyRows: TypeAlias = Annotated[
    int | None, Option("Use only this many healthy rows, as published.", "N", _METHOD)
]
