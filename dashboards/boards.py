"""The Fleet, Turbine and Pipeline dashboards."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from grafana_foundation_sdk.builders import dashboard, stat, table, timeseries
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import dashboard as models

from dashboards.panels import SOURCE, alert_list, chart, listing, mappings, number, timeline
from stream.scoring.health import Health
from windwatch.views import VIEWS

_COLOURS = {
    Health.OK: "green",
    Health.AGEING: "blue",
    Health.WATCH: "light-yellow",
    Health.SENSOR: "dark-yellow",
    Health.STOPPED: "orange",
    Health.UNSCORED: "purple",
    Health.SILENT: "gray",
    Health.ALARM: "red",
}
_STATES = {health.value: (health.label, _COLOURS[health]) for health in Health}
_YES_NO = {1: ("Yes", "green"), 0: ("No", "red")}
_ONE = 'turbine="$turbine"'
_STATE_STYLE = {
    "mappings": mappings(_STATES),
    "custom.cellOptions": {"type": "color-background"},
}
_LIVE_PAGE = "http://127.0.0.1:9108/"  # as docker-compose.yml publishes it
# Unless it is encoded, a name such as "WT #4" ends the address at its "#".
_ROW_TURBINE = "${__data.fields.turbine:percentencode}"
_TO_DASHBOARD = {
    "title": "Its dashboard",
    "url": f"/d/windwatch-turbine?var-turbine={_ROW_TURBINE}&${{__url_time_range}}",
}
_TO_LIVE_PAGE = {
    "title": "Its live page",
    "url": f"{_LIVE_PAGE}#id={_ROW_TURBINE}",
    "targetBlank": True,
}
_LINKED = {"turbine": {"links": [_TO_LIVE_PAGE]}}
_SINCE_STYLE = {"Since": {"unit": "dateTimeAsIso"}}


def files() -> dict[str, str]:
    boards = {"fleet": _fleet(), "turbine": _turbine(), "pipeline": _pipeline()}
    return {
        f"dashboards/grafana/dashboards/{name}.json": _json(board) for name, board in boards.items()
    }


def _json(board: dashboard.Dashboard) -> str:
    """Less the SDK's defaults that Grafana 13's schema does not have, or that do harm."""
    document = json.loads(JSONEncoder().encode(board.build()))
    for control in [*document["links"], *document["annotations"].get("list", [])]:
        del control["placement"]  # it would hide them in a menu
    for panel in document["panels"]:
        panel["options"].pop("footer", None)
    for variable in document["templating"].get("list", []):
        for key in ("auto", "auto_count", "auto_min"):
            del variable[key]
    return json.dumps(document, sort_keys=True, indent=2) + "\n"


def _board(
    title: str, about: str, panels: Sequence[Any], live_page: str = _LIVE_PAGE
) -> dashboard.Dashboard:
    page = dashboard.DashboardLink("Live page").type(models.DashboardLinkType.LINK)
    others = dashboard.DashboardLink("Windwatch").type(models.DashboardLinkType.DASHBOARDS)
    board = (
        dashboard.Dashboard(title)
        .uid(f"windwatch-{title.lower()}")
        .description(about)
        .tags(["windwatch"])
        .link(others.tags(["windwatch"]).keep_time(True))
        .link(page.url(live_page).icon("external link").target_blank(True))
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


def _turbines_with(title: str, about: str, metric: str) -> stat.Panel:
    query = f"sum(max by (turbine) (windwatch_{metric})) or vector(0)"
    return number(title, about, query, bad_above=1).span(4)


def _fleet_counts() -> list[stat.Panel]:
    turbines = "count(max by (turbine) (windwatch_attention))"
    return [
        number("Turbines", "Those that have sent a sample.", turbines).span(4),
        _turbines_with("In alarm", "Turbines with an active alarm.", "alarm_active"),
        _turbines_with("On watch", "Turbines with a slow drift.", "watch_active"),
        _turbines_with("Unscored", "Turbines whose samples cannot be scored.", "unscored"),
        _turbines_with("Silent", "Turbines that have stopped sending.", "silent"),
        _turbines_with("Sensor faults", "Turbines with a faulty sensor.", "sensor_fault"),
    ]


def _cases(selector: str) -> table.Panel:
    """Grafana takes a time in milliseconds."""
    labels = "turbine, case, priority, kind, channel, status"
    since = (
        f"max by ({labels}) (windwatch_case_info{{{selector}}} * on (instance, turbine, case) "
        "group_left () windwatch_case_start_timestamp_seconds) * 1000"
    )
    about = "Click a turbine to acknowledge, shelve or close its cases on the live page."
    return listing("Cases", about, {"Since": since}, _LINKED | _SINCE_STYLE).no_value("No case")


def _watches(selector: str) -> table.Panel:
    size = f"max by (turbine, channel, unit) (windwatch_watch_size{{{selector}}})"
    since = (
        f"(({size}) * 0 + on (turbine, channel) group_left () "
        "max by (turbine, channel) (windwatch_watch_since_timestamp_seconds)) * 1000"
    )
    about = "Channels that have stayed off their expected value for days. They page nobody."
    columns = {"Size": size, "Since": since}
    return listing("Watches", about, columns, _LINKED | _SINCE_STYLE).no_value("No watch")


def _unscored() -> table.Panel:
    since = "max by (turbine, monitor, cause) (windwatch_unscored_since_timestamp_seconds) * 1000"
    about = "They send samples that cannot be scored, so a fault would go unseen."
    panel = listing("Unscored turbines", about, {"Since": since}, _LINKED | _SINCE_STYLE)
    return panel.no_value("None")


def _stops() -> table.Panel:
    lost = "max by (turbine) (windwatch_lost_energy_mwh_total)"
    columns = {
        "Stopped now": f"max by (turbine) (windwatch_stopped_in_wind) and ({lost} > 0)",
        "Lost MWh": f"{lost} > 0",
    }
    styles: dict[str, Any] = {
        "Stopped now": {"mappings": mappings({1: ("Yes", "red"), 0: ("No", "green")})},
        "Lost MWh": {"decimals": 1},
    }
    about = "Energy lost by standing still in wind, since the turbine's first sample."
    return listing("Stops in wind", about, columns, _LINKED | styles).no_value("No stop")


def _state(selector: str, by: str) -> str:
    return f"max by ({by}) (windwatch_state{{{selector}}})"


def _fleet() -> dashboard.Dashboard:
    worst, life = _state("", "turbine"), 'windwatch_rul_seconds{bound="median"}'
    turbines = {"State": worst, "Life left": f"min by (turbine) ({life})"}
    styles: dict[str, Any] = {
        "State": _STATE_STYLE,
        "Life left": {"unit": "s"},
        "turbine": {"links": [_TO_DASHBOARD, _TO_LIVE_PAGE]},
    }
    causes = _top_channels("", "turbine, channel")
    return _board(
        "Fleet",
        "Which turbine needs attention, why, and how long there is.",
        [
            *_fleet_counts(),
            alert_list(
                "Firing alerts",
                "Prometheus' alerts. One leaves this list when its case is acknowledged, shelved "
                "or closed. A silence only stops its notifications.",
            ),
            _cases(""),
            listing(
                "Turbines, worst first",
                "Those named sim-… are simulated. Click a name to open it.",
                turbines,
                styles,
            ),
            listing(
                "Why", "The top channels of recent alarms, in their own units.", causes, styles
            ).no_value("No alarm"),
            _watches("").span(8),
            _unscored().span(8),
            _stops().span(8),
            timeline(
                "Alarm timeline",
                "Each turbine's state, by the time of arrival.",
                worst,
                "{{turbine}}",
                _STATES,
            ),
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
    state = _state(_ONE, "monitor")
    sensors = {"Faulty": f"max by (channel, fault) (windwatch_sensor_fault{{{_ONE}}})"}
    board = _board(
        "Turbine",
        "One turbine's scores, by the time of arrival. The live page uses the samples' own time.",
        [
            timeline(
                "State", "What each monitor has made of it.", state, "{{monitor}}", _STATES
            ).height(5),
            _cases(_ONE).height(5),
            _watches(_ONE).height(5),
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
        live_page=f"{_LIVE_PAGE}#id=${{turbine:percentencode}}",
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


def _worker_checks() -> list[stat.Panel]:
    checks = [
        ("Worker up", "Whether Prometheus reaches it.", 'up{job=~"windwatch.*"}'),
        ("Broker connected", "Whether the worker is subscribed.", "windwatch_broker_connected"),
        ("Storing", "Whether results reach the disk.", "windwatch_store_writable"),
    ]
    return [
        number(title, about, f"min({gauge})", _YES_NO).span(8) for title, about, gauge in checks
    ]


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
            *_worker_checks(),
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
                "The live page says which, and why.",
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
