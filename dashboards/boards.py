"""The Fleet, Turbine and Pipeline dashboards."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from grafana_foundation_sdk.builders import dashboard, timeseries
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import dashboard as models

from dashboards.panels import SOURCE, alert_list, chart, listing, mappings, number, timeline
from stream.scoring.turbine_monitor import Attention
from windwatch.views import VIEWS

_COLOURS = ("green", "blue", "yellow", "orange", "red")
_ATTENTION = {level.value: (level.label, _COLOURS[level]) for level in Attention}
_YES_NO = {1: ("Yes", "green"), 0: ("No", "red")}
_ONE = 'turbine="$turbine"'
_STATE_STYLE = {
    "mappings": mappings(_ATTENTION),
    "custom.cellOptions": {"type": "color-background"},
}
_TURBINE_LINK = {
    "links": [
        {
            "title": "Open this turbine",
            "url": "/d/windwatch-turbine?var-turbine=${__data.fields.turbine}&${__url_time_range}",
        }
    ]
}


def files() -> dict[str, str]:
    boards = {"fleet": _fleet(), "turbine": _turbine(), "pipeline": _pipeline()}
    return {
        f"dashboards/grafana/dashboards/{name}.json": _json(board) for name, board in boards.items()
    }


def _json(board: dashboard.Dashboard) -> str:
    """Less the defaults that the SDK writes and Grafana 13's schema does not have."""
    document = json.loads(JSONEncoder().encode(board.build()))
    for panel in document["panels"]:
        panel["options"].pop("footer", None)
    for variable in document["templating"].get("list", []):
        for key in ("auto", "auto_count", "auto_min"):
            del variable[key]
    return json.dumps(document, sort_keys=True, indent=2) + "\n"


def _board(title: str, about: str, panels: Sequence[Any]) -> dashboard.Dashboard:
    others = dashboard.DashboardLink("Windwatch").type(models.DashboardLinkType.DASHBOARDS)
    board = (
        dashboard.Dashboard(title)
        .uid(f"windwatch-{title.lower()}")
        .description(about)
        .tags(["windwatch"])
        .link(others.tags(["windwatch"]).keep_time(True))
        .tooltip(models.DashboardCursorSync.CROSSHAIR)
        .refresh("5s")
        .time("now-15m", "now")
        .readonly()
    )
    for identity, panel in enumerate(panels, 1):
        board.with_panel(panel.id(identity))
    return board


def _top_channels(selector: str, by: str) -> dict[str, str]:
    return {
        side.capitalize(): f"max by ({by}) (windwatch_channel_{side}{{{selector}}})"
        for side in ("observed", "expected")
    }


def _fleet() -> dashboard.Dashboard:
    worst, life = "max by (turbine) (windwatch_attention)", 'windwatch_rul_seconds{bound="median"}'
    turbines = {"State": worst, "Life left": f"min by (turbine) ({life})"}
    styles: dict[str, Any] = {
        "State": _STATE_STYLE,
        "Life left": {"unit": "s"},
        "turbine": _TURBINE_LINK,
    }
    causes = _top_channels("", "turbine, channel")
    return _board(
        "Fleet",
        "Which turbine needs attention, why, and how long there is.",
        [
            number("Turbines", "Those that have sent a sample.", f"count({worst})"),
            number(
                "In alarm", "Turbines with an active alarm.", f"sum({worst} == bool 4)", bad_above=1
            ),
            number(
                "Silent",
                "Turbines that have stopped sending.",
                "sum(max by (turbine) (windwatch_silent))",
                bad_above=1,
            ),
            number(
                "Sensor faults",
                "Channels that cannot be trusted.",
                "count(windwatch_sensor_fault) or vector(0)",
                bad_above=1,
            ),
            listing(
                "Turbines, worst first",
                "Those named sim-… are simulated. Click a name to open it.",
                turbines,
                styles,
            ),
            listing(
                "Why", "The top channels of recent alarms, in their own units.", causes, styles
            ).no_value("No alarm"),
            timeline(
                "Alarm timeline",
                "Each turbine's state, by the time of arrival.",
                worst,
                "{{turbine}}",
                _ATTENTION,
            ),
            alert_list(
                "Firing alerts", "Prometheus' alerts. Silence them under Alerting, Silences."
            ).span(24),
        ],
    )


def _on_any_worker(metric: str, selector: str) -> str:
    return f"max without (instance) (windwatch_{metric}{{{selector}}})"


def _monitor_charts() -> Iterator[timeseries.Panel]:
    for one in (one for view in VIEWS.values() for one in view.charts):
        queries = {}
        for series in one.series:
            selector = ",".join(
                [_ONE, *(f'{name}="{value}"' for name, value in series.labels.items())]
            )
            label = f"{{{{{series.each}}}}}" if series.each else series.label
            queries[f"{{{{monitor}}}} {label}"] = _on_any_worker(series.metric, selector)
            if series.peak:
                queries["{{monitor}} recent peak"] = _on_any_worker(
                    f"{series.metric}_max", selector
                )
        yield chart(one.title, one.description, queries, one.unit, one.logarithmic)


def _turbine() -> dashboard.Dashboard:
    state = f"max by (monitor) (windwatch_attention{{{_ONE}}})"
    sensors = {"Faulty": f"max by (channel, fault) (windwatch_sensor_fault{{{_ONE}}})"}
    board = _board(
        "Turbine",
        "One turbine's scores, by the time of arrival. The live page uses the samples' own time.",
        [
            timeline(
                "State", "What each monitor has made of it.", state, "{{monitor}}", _ATTENTION
            ).height(5),
            listing(
                "Top channels",
                "Of a recent alarm, in their own units.",
                _top_channels(_ONE, "channel"),
            )
            .no_value("No alarm")
            .height(5),
            listing("Sensor health", "Channels with a lasting fault.", sensors)
            .no_value("No sensor fault")
            .height(5),
            *_monitor_charts(),
        ],
    )
    choice = (
        dashboard.QueryVariable("turbine")
        .label("Turbine")
        .datasource(SOURCE)
        .query("label_values(windwatch_attention, turbine)")
        .refresh(models.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(models.VariableSort.ALPHABETICAL_ASC)
    )
    alarms = (
        dashboard.AnnotationQuery()
        .name("Alarms")
        .datasource(SOURCE)
        .enable(True)
        .icon_color("red")
        .expr(
            f"(windwatch_alarm_active{{{_ONE}}} == 1) "
            "* on (instance, turbine, monitor) group_left (channel) windwatch_monitor_info"
        )
        .title_format("Alarm of {{monitor}}")
        .text_format("{{channel}}")
        .step("5s")
    )
    return board.with_variable(choice).annotation(alarms)


def _pipeline() -> dashboard.Dashboard:
    def growth(counter: str, by: str) -> str:
        return f"sum by ({by}) (rate(windwatch_{counter}_total[$__rate_interval]))"

    lag = "time() - max by (turbine) (windwatch_last_sample_timestamp_seconds)"
    gaps = {
        "missed": growth("samples_missed", "job"),
        "{{reason}}": growth("samples_skipped", "reason"),
    }
    return _board(
        "Pipeline",
        "The way from the turbines to the scores.",
        [
            number(
                "Worker up",
                "Whether Prometheus reaches it.",
                'min(up{job=~"windwatch.*"})',
                _YES_NO,
            ).span(8),
            number(
                "Broker connected",
                "Whether the worker is subscribed.",
                "min(windwatch_broker_connected)",
                _YES_NO,
            ).span(8),
            number(
                "Storing",
                "Whether results reach the disk.",
                "min(windwatch_store_writable)",
                _YES_NO,
            ).span(8),
            chart(
                "Rate",
                "Samples a second, for each monitor.",
                {"{{monitor}}": growth("samples", "monitor")},
                "cps",
            ),
            chart(
                "Lag",
                "The age of the latest sample. In a replay, that of the recording.",
                {"{{turbine}}": lag},
                "s",
            ),
            chart(
                "Rejected messages",
                "The worker's log says why.",
                {"{{reason}}": growth("messages_rejected", "reason")},
                "cps",
            ),
            chart("Gaps", "Rows that never came, and rows that were not scored.", gaps, "cps"),
            chart(
                "Load",
                "Near 100%, the worker falls behind.",
                {"{{instance}}": growth("busy_seconds", "instance")},
                "percentunit",
            ),
            timeline(
                "Broker state",
                "Whether the worker was subscribed.",
                "windwatch_broker_connected",
                "{{instance}}",
                _YES_NO,
            ).span(12),
        ],
    )
