"""The few kinds of Grafana panel that the dashboards are made of."""

from collections.abc import Mapping
from typing import Any, TypeVar

from grafana_foundation_sdk.builders import (
    common,
    dashboard,
    prometheus,
    stat,
    statetimeline,
    table,
    timeseries,
)
from grafana_foundation_sdk.models import common as kinds
from grafana_foundation_sdk.models import dashboard as models
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

SOURCE = kinds.DataSourceRef(type_val="prometheus", uid="prometheus")

Panel = TypeVar("Panel", timeseries.Panel, table.Panel, stat.Panel, statetimeline.Panel)
States = Mapping[int, tuple[str, str]]  # a value's text and colour


def chart(
    title: str, about: str, queries: Mapping[str, str], unit: str, logarithmic: bool = False
) -> timeseries.Panel:
    """`queries` maps legends to PromQL. Limits are drawn red and dashed, and bounds dotted."""
    panel = _titled(timeseries.Panel(), title, about, 12, 8).unit(unit)
    panel.legend(_legend(True)).tooltip(_tooltip())
    for letter, (legend, query) in zip("ABCDEF", queries.items(), strict=False):
        panel.with_target(_query(query, letter).legend_format(legend).range())
    for ending, colour, dash in [("limit", "red", [8, 6]), ("(low|high)", "gray", [2, 4])]:
        style = {
            "color": {"mode": "fixed", "fixedColor": colour},
            "custom.lineStyle": {"fill": "dash", "dash": dash},
        }
        panel.override_by_regexp(f"/ {ending}$/", _properties(style))
    if logarithmic:
        panel.scale_distribution(
            common.ScaleDistributionConfig().type(kinds.ScaleDistribution.LOG).log(10)
        )
    return panel


def listing(
    title: str,
    about: str,
    columns: Mapping[str, str],
    styles: Mapping[str, Mapping[str, Any]] | None = None,
) -> table.Panel:
    """`columns` maps headings to PromQL, joined on their labels. The first sorts, highest first."""
    panel, letters = _titled(table.Panel(), title, about, 12, 8), "ABCDEF"[: len(columns)]
    for letter, query in zip(letters, columns.values(), strict=True):
        panel.with_target(_query(query, letter).instant().format(PromQueryFormat.TABLE))
    # Grafana calls the value column "Value" for one query, and "Value #A" and so on for several.
    names = {f"Value #{letter}": heading for letter, heading in zip(letters, columns, strict=True)}
    tidy = {"excludeByName": {"Time": True}, "renameByName": names | {"Value": names["Value #A"]}}
    panel.with_transformation(models.DataTransformerConfig(id_val="merge", options={}))
    panel.with_transformation(models.DataTransformerConfig(id_val="organize", options=tidy))
    panel.sort_by([common.TableSortByFieldState().display_name(names["Value #A"]).desc(True)])
    for heading, style in (styles or {}).items():
        panel.override_by_name(heading, _properties(style))
    return panel


def number(
    title: str, about: str, query: str, states: States | None = None, bad_above: float | None = None
) -> stat.Panel:
    steps = [models.Threshold(color="green")]
    if bad_above is not None:
        steps.append(models.Threshold(value=bad_above, color="red"))
    return (
        _titled(stat.Panel(), title, about, 6, 4)
        .with_target(_query(query, "A").instant())
        .unit("none")
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .thresholds(dashboard.ThresholdsConfig().mode(models.ThresholdsMode.ABSOLUTE).steps(steps))
        .mappings(mappings(states) if states else [])
        .graph_mode(kinds.BigValueGraphMode.NONE)
    )


def timeline(
    title: str, about: str, query: str, legend: str, states: States
) -> statetimeline.Panel:
    return (
        _titled(statetimeline.Panel(), title, about, 24, 8)
        .with_target(_query(query, "A").legend_format(legend).range())
        .unit("none")
        .mappings(mappings(states))
        .legend(_legend(False))
        .tooltip(_tooltip())
    )


def alert_list(title: str, about: str) -> dashboard.Panel:
    """The SDK has no builder for this panel. Its `datasource` option is a name, and no uid."""
    options = {
        "viewMode": "list",
        "groupMode": "default",
        "maxItems": 30,
        "showInstances": True,  # or else each alert is a closed fold that names no turbine
        "sortOrder": 3,  # by importance
        "datasource": "Prometheus",
        "alertName": "Windwatch",
        "dashboardAlerts": False,
        "stateFilter": {"firing": True, "pending": True, "error": True, "normal": False},
    }
    panel = dashboard.Panel().type("alertlist").title(title).description(about)
    return panel.span(12).height(8).options(options)


def mappings(states: States) -> list[models.ValueMapping]:
    options = {
        str(value): models.ValueMappingResult(text=text, color=colour, index=index)
        for index, (value, (text, colour)) in enumerate(states.items())
    }
    return [models.ValueMap(options=options)]


def _titled(panel: Panel, title: str, about: str, width: int, height: int) -> Panel:
    return panel.title(title).description(about).datasource(SOURCE).span(width).height(height)


def _query(query: str, letter: str) -> prometheus.Dataquery:
    return prometheus.Dataquery().expr(query).ref_id(letter)


def _legend(shown: bool) -> common.VizLegendOptions:
    legend = common.VizLegendOptions().show_legend(shown).placement(kinds.LegendPlacement.BOTTOM)
    return legend.display_mode(kinds.LegendDisplayMode.LIST)


def _tooltip() -> common.VizTooltipOptions:
    return (
        common.VizTooltipOptions().mode(kinds.TooltipDisplayMode.MULTI).sort(kinds.SortOrder.NONE)
    )


def _properties(style: Mapping[str, Any]) -> list[models.DynamicConfigValue]:
    return [models.DynamicConfigValue(id_val=name, value=value) for name, value in style.items()]
