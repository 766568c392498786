"""The options of the worker, and of all that talks to a broker."""

from typing import Annotated, TypeAlias, TypedDict

from windwatch.options.definition import Duration, File, Option, Section, Time
from windwatch.options.numbers import port_number
from windwatch.options.reading import SelectionOptions, SensorOptions

_ACCESS = Section.ACCESS

USUAL_STATE = "windwatch-state"
USUAL_PORT = 9108
LOOPBACK = "127.0.0.1"


class AccessOptions(TypedDict, total=False):
    """The fields of `stream.transports.address.Access`."""

    username: Annotated[
        str | None,
        Option("The user's name. The password is read from $WINDWATCH_PASSWORD.", "NAME", _ACCESS),
    ]
    password_file: Annotated[
        File | None, Option("Read the password from this file instead.", "FILE", _ACCESS)
    ]
    password_env: Annotated[
        str | None, Option("Read the password from this variable instead.", "NAME", _ACCESS)
    ]
    ca_file: Annotated[
        File | None, Option("The authority that signed the broker's certificate.", "PEM", _ACCESS)
    ]
    cert_file: Annotated[File | None, Option("This client's certificate.", "PEM", _ACCESS)]
    key_file: Annotated[File | None, Option("The key of that certificate.", "PEM", _ACCESS)]
    mqtt_version: Annotated[
        str | None,
        Option("Default: 5, or 3.1.1 if the broker has nothing newer.", "3.1.1|5", _ACCESS),
    ]


class ReplayOptions(SelectionOptions, SensorOptions, AccessOptions, total=False):
    pass


Speed: TypeAlias = Annotated[
    float | str, Option("How many times faster than real time, or max.", "N|max")
]
MessageSource: TypeAlias = Annotated[str, Option("The last level of the topic.", "scada|vibration")]
Loop: TypeAlias = Annotated[bool, Option("Start again at the end, as a new run.")]
Packed: TypeAlias = Annotated[bool, Option("Send binary frames, and not JSON.")]

ConfigFile: TypeAlias = Annotated[
    File | None, Option("A file that assigns models to turbines.", "TOML")
]
StateFolder: TypeAlias = Annotated[
    File, Option("The folder where the worker keeps its results and state.", "DIR")
]
Host: TypeAlias = Annotated[str, Option("The address to listen on.", "ADDRESS")]
Port: TypeAlias = Annotated[int, Option("The port to listen on.", "N", parse=port_number)]
Retention: TypeAlias = Annotated[
    Duration | None, Option("Keep results this long. Default: 400d.", "DURATION")
]

OnlyTurbine: TypeAlias = Annotated[str | None, Option("Only this turbine.", "ID")]
OnlyMonitor: TypeAlias = Annotated[str | None, Option("Only this monitor.", "NAME")]
OnlyAlarms: TypeAlias = Annotated[bool, Option("Give the alarm changes, and not the samples.")]
StoredSince: TypeAlias = Annotated[Time | None, Option("Only samples from this time on.", "TIME")]
StoredUntil: TypeAlias = Annotated[Time | None, Option("Only samples before this time.", "TIME")]
