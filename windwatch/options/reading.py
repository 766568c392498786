"""The options that say which data to read, and how."""

from typing import Annotated, TypeAlias, TypedDict

from windwatch.options.definition import Duration, File, Files, Option, Section, Texts, Time

_ROWS, _FILE, _LABELS, _WAVEFORMS = Section.ROWS, Section.FILE, Section.LABELS, Section.WAVEFORMS


class SelectionOptions(TypedDict, total=False):
    """The fields of `replay.selection.Selection`."""

    since: Annotated[Time | None, Option("Rows from this time on.", "TIME", _ROWS)]
    until: Annotated[Time | None, Option("Rows before this time.", "TIME", _ROWS)]
    turbine: Annotated[
        str | None, Option("Pick one of several turbines, or name the only one.", "ID", _ROWS)
    ]
    channel: Annotated[Texts, Option("Keep only these channels, such as '*temp*'.", "GLOB", _ROWS)]
    drop: Annotated[Texts, Option("Leave out these channels.", "GLOB", _ROWS)]
    resample: Annotated[
        Duration | None, Option("Take means over this period, such as 10min.", "PERIOD", _ROWS)
    ]
    rename: Annotated[
        Texts, Option("Rename a channel, after `channel` and `drop`.", "OLD=NEW", _ROWS)
    ]
    channel_map: Annotated[
        File | None, Option("Many renames, as lines of column,channel.", "CSV", _ROWS)
    ]
    sheet: Annotated[
        Texts, Option("A sheet, a file in a zip or a folder, or a glob.", "NAME", _ROWS)
    ]
    rows: Annotated[str | None, Option("Data rows, from 0, with the end excluded.", "A:B", _ROWS)]
    join: Annotated[
        Files,
        Option("Add the channels of this table, on the slower of the two clocks.", "FILE", _ROWS),
    ]
    events: Annotated[
        File | None,
        Option("Add a channel that counts each code of this status log.", "CSV", _ROWS),
    ]

    timezone: Annotated[
        str | None,
        Option("The zone of times with no offset, such as Europe/Paris. Else UTC.", "NAME", _FILE),
    ]
    time_column: Annotated[str | None, Option("The column that holds the time.", "NAME", _FILE)]
    turbine_column: Annotated[
        str | None, Option("The column that names the turbine.", "NAME", _FILE)
    ]
    turbine_prefix: Annotated[
        bool | None,
        Option(
            "Split columns such as WTG01_power by turbine. Default: where the names show it.",
            section=_FILE,
            negatable=True,
        ),
    ]
    turbine_per_file: Annotated[
        bool,
        Option("Take each file or sheet as a turbine of its own.", section=_FILE, default=False),
    ]
    long: Annotated[
        Texts | None,
        Option(
            "The columns of a table with one reading a line.",
            "NAME,VALUE[,QUALITY]",
            _FILE,
            parse=str,
        ),
    ]
    good_quality: Annotated[
        Texts, Option("A quality flag that means good. All others then mean bad.", "FLAG", _FILE)
    ]
    header_line: Annotated[
        int | None, Option("The line that names the columns, from 1. 0 for none.", "N", _FILE)
    ]
    delimiter: Annotated[
        str | None, Option("The character between cells, or tab or space.", "CHAR", _FILE)
    ]
    time_format: Annotated[
        str | None,
        Option(
            "How times are written, such as '%d.%m.%Y %H:%M', or excel, s, ms, us or ns.",
            "FORMAT",
            _FILE,
        ),
    ]
    dates: Annotated[str | None, Option("How to read a date such as 01/02/2024.", "dmy|mdy", _FILE)]
    decimal: Annotated[
        str | None, Option("The decimal mark, where the file leaves it open.", "point|comma", _FILE)
    ]
    encoding: Annotated[
        str | None,
        Option("The code page of a file that is not Unicode, such as cp1250.", "NAME", _FILE),
    ]
    period: Annotated[
        Duration | None,
        Option("The step between rows that have no time. Default: 10s.", "DURATION", _FILE),
    ]
    log_column: Annotated[
        Texts,
        Option(
            "A log's column for turbine, start or end, such as end=Cleared.", "ROLE=NAME", _FILE
        ),
    ]
    code_column: Annotated[str | None, Option("The status log's column of codes.", "NAME", _FILE)]


class ExclusionOptions(TypedDict, total=False):
    """The fields of `windwatch.tables.inputs.Exclusions`."""

    exclude: Annotated[Texts, Option("Leave out a known bad period.", "START..END", _ROWS)]
    exclude_events: Annotated[
        File | None, Option("Leave out the periods in this table.", "CSV", _ROWS)
    ]


class LabelOptions(TypedDict, total=False):
    """The fields of `windwatch.tables.inputs.LabelSources`."""

    labels: Annotated[
        File | None,
        Option("A table of faults: their times, or their starts and ends.", "CSV", _LABELS),
    ]
    label_column: Annotated[
        str | None,
        Option("A column that names the fault, and is 0 or empty in health.", "NAME", _LABELS),
    ]
    status: Annotated[File | None, Option("The controller's status log.", "CSV", _LABELS)]
    code: Annotated[Texts, Option("A status that means a fault.", "CODE=NAME", _LABELS)]
    margin: Annotated[
        Duration | None,
        Option(
            "Widen each fault of the status log. A classifier takes one row.", "DURATION", _LABELS
        ),
    ]


class SensorOptions(TypedDict, total=False):
    """The fields of `replay.selection.Sensor`."""

    rate: Annotated[
        float | None, Option("The sampling rate, unless the files give it.", "HZ", _WAVEFORMS)
    ]
    column: Annotated[
        int | None, Option("The column that holds the vibration, from 0.", "N", _WAVEFORMS)
    ]
    variable: Annotated[
        str | None,
        Option("The array that holds the vibration, in a MAT or NumPy file.", "NAME", _WAVEFORMS),
    ]
    bearing: Annotated[
        str | None,
        Option(
            "The bearing's rollers, their diameter, the pitch diameter and the contact angle.",
            "N,D,PITCH[,ANGLE]",
            _WAVEFORMS,
        ),
    ]
    orders: Annotated[
        str | None,
        Option(
            "Or its impacts in a turn: inner race, outer race, roller, cage.", "I,O,R,C", _WAVEFORMS
        ),
    ]
    shaft_rpm: Annotated[
        float | None,
        Option("The shaft's speed, where the files have no tachometer times.", "RPM", _WAVEFORMS),
    ]
    pulses_per_turn: Annotated[
        int, Option("The tachometer's pulses in one turn.", "N", _WAVEFORMS, default=1)
    ]


SnapshotPeriod: TypeAlias = Annotated[
    Duration | None, Option("The step between numbered waveforms. Default: 10s.", "DURATION")
]
RunName: TypeAlias = Annotated[
    str | None, Option("The turbine's name. Default: that of the file or folder.", "ID")
]

SimulatedTurbines: TypeAlias = Annotated[
    int, Option("How many turbines. Those after the first have a fault each.", "N")
]
SimulatedDays: TypeAlias = Annotated[int, Option("The length of the faulty period.", "N")]
SimulationSeed: TypeAlias = Annotated[int, Option("The same seed gives the same farm.", "N")]
SimulateGenerator: TypeAlias = Annotated[
    bool, Option("Simulate a generator's three-phase sensors, in place of a farm.")
]
SimulateCurtailment: TypeAlias = Annotated[
    bool,
    Option("Hold the farm to a quarter of its power for a while, and add the channel power_limit."),
]

DataFolder: TypeAlias = Annotated[
    File | None, Option("Where data sets go. Default: $WINDWATCH_DATA, or the user's cache.", "DIR")
]
Mirror: TypeAlias = Annotated[
    str | None, Option("Download from this server, laid out as GitHub's raw files are.", "URL")
]
