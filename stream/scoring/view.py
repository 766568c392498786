"""How a kind of monitor shows in the metrics, the live page, Grafana, alerts and the report."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias

from stream.scoring.cases.case import Case

Result: TypeAlias = Mapping[str, Any]  # one sample's columns, with None for no value


@dataclass(frozen=True)
class Series:
    """A column of the results or a constant, and the gauge `windwatch_<metric>` that holds it."""

    column: str
    label: str
    metric: str
    role: Literal["value", "limit", "bound"] = "value"
    labels: Mapping[str, str] = field(default_factory=dict)
    peak: bool = False  # also export `<metric>_max`, so that a spike between scrapes shows
    each: str | None = None  # `column` is a prefix, and what follows it is the value of this label

    def among(self, columns: Iterable[str]) -> list["Series"]:
        if self.each is None:
            return [self]
        found = {
            name: name.removeprefix(self.column) for name in columns if name.startswith(self.column)
        }
        return [
            replace(self, column=n, label=text, labels={self.each: text})
            for n, text in found.items()
        ]


@dataclass(frozen=True)
class Chart:
    title: str
    description: str
    series: tuple[Series, ...]
    unit: Literal["none", "s", "percentunit"] = "none"  # Grafana's names
    logarithmic: bool = False


@dataclass(frozen=True)
class Alert:
    name: str
    expr: str
    severity: Literal["info", "warning", "critical"]
    summary: (
        str  # {turbine} stands for that label, and [… {fault}] is left out if that one is empty
    )
    meaning: str
    steps: tuple[str, ...]
    wait: str | None = None
    silences: tuple[str, ...] = ()  # alerts with the same cause
    same: tuple[str, ...] = ("turbine",)  # labels that those must share with this one
    fleet_wide: bool = False  # one notification lists all the turbines


@dataclass(frozen=True)
class View:
    kind: str
    charts: tuple[Chart, ...]
    alerts: tuple[Alert, ...]
    reading: Callable[[Result], str]  # a few words on a scored sample
    report: Callable[..., Any]  # its sections of the report, given the subject
    constants: Mapping[str, tuple[str, Callable[[Any], float | None]]] = field(default_factory=dict)
    """Gauges of the model itself: name, help, and how to read one."""


Views: TypeAlias = Mapping[str, View]


_RUNBOOKS = {
    "watch": "WindwatchSlowDrift",
    "sensor": "WindwatchSensorFault",
    "stop": "WindwatchStoppedInWind",
}


def runbook_of(case: Case, views: Views) -> str:
    """The name of the alert that tells of a case. For an alarm, that is its view's first."""
    if case.kind != "alarm":
        return _RUNBOOKS[case.kind]
    view = views.get(case.model_kind)
    return view.alerts[0].name if view and view.alerts else ""


def alarm_of(kind: str) -> str:
    """PromQL for the alarms of one kind of monitor, with `channel` and `fault` added.

    The worker has applied persistence already, so an alert on this needs no wait. It also catches
    an alarm that starts and ends between two scrapes.
    """
    return (
        "(windwatch_alarm_recent == 1) * on (instance, turbine, monitor) "
        f'group_left (channel, fault) windwatch_monitor_info{{kind="{kind}"}}'
    )
