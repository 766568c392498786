"""The text of a scrape, for more series than prometheus-client can render while scoring goes on.

prometheus-client renders each family's heading and each set of labels, and those are cached, as
they are the same in every scrape. Only the values are written here. The benchmark `scrape` shows
what that saves.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

_LABEL_SETS_CACHED = 2**18  # enough for 50,000 turbines with a few monitors each


class Family(NamedTuple):
    name: str  # without `windwatch_`; one that ends in `_total` is a counter
    about: str

    def empty(self, *labels: str) -> CounterMetricFamily | GaugeMetricFamily:
        kind = CounterMetricFamily if self.name.endswith("_total") else GaugeMetricFamily
        return kind(f"windwatch_{self.name}", self.about, labels=labels)


class _Snapshot(Collector):
    def __init__(self, metrics: Iterable[Metric]) -> None:
        self._metrics = list(metrics)

    def collect(self) -> list[Metric]:
        return self._metrics


def render(metrics: Iterable[Metric]) -> bytes:
    return generate_latest(_Snapshot(metrics))


@lru_cache(maxsize=_LABEL_SETS_CACHED)
def label_text(**labels: str) -> str:
    r"""
    >>> print(label_text(turbine='WT "7"', monitor="scada"))
    monitor="scada",turbine="WT \"7\""
    """
    metric = Family("labels", "").empty(*labels)
    metric.add_metric(list(labels.values()), 0)
    text = render([metric]).decode()
    return text[text.index("{") + 1 : text.rindex("}")]


class ScrapeText:
    """Series may be added in any order, and come out family by family."""

    def __init__(self) -> None:
        self._texts: dict[str, bytearray] = {}

    def add(self, family: Family, value: float | None, owner: str, **labels: str) -> None:
        """`owner` is the `label_text` of a turbine or a monitor. None is no series."""
        self.add_each(family, [value], [owner], **labels)

    def add_each(
        self, family: Family, values: Iterable[float | None], owners: Iterable[str], **labels: str
    ) -> None:
        """`add` for many owners, which share the work on the name and the labels."""
        start = f"windwatch_{family.name}{{"
        if labels:
            start += f"{label_text(**labels)},"
        lines = [
            f"{start}{owner}}} {float(value)!r}\n"
            for value, owner in zip(values, owners, strict=True)
            if value is not None
        ]
        if not lines:
            return
        if family.name not in self._texts:
            self._texts[family.name] = bytearray(render([family.empty()]))
        self._texts[family.name] += "".join(lines).encode()

    def families(self) -> list[bytearray]:
        return list(self._texts.values())
