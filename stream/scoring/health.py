"""How well a turbine is, in the levels that the metrics and the live page show."""

from enum import IntEnum


class Attention(IntEnum):
    """The values of `windwatch_attention`. SILENT also stands for samples that get no score."""

    OK = 0
    AGEING = 1
    SENSOR = 2
    SILENT = 3
    ALARM = 4

    @property
    def label(self) -> str:
        return Health[self.name].label


class Health(IntEnum):
    """The worst that is the matter with a turbine, as one monitor sees it."""

    OK = 0
    AGEING = 1
    WATCH = 2
    SENSOR = 3
    STOPPED = 4
    UNSCORED = 5
    SILENT = 6
    ALARM = 7

    @property
    def label(self) -> str:
        return _HEALTH_LABELS[self]


_HEALTH_LABELS = {
    Health.OK: "OK",
    Health.AGEING: "Model ageing",
    Health.WATCH: "On watch",
    Health.SENSOR: "Sensor fault",
    Health.STOPPED: "Stopped in wind",
    Health.UNSCORED: "Not scored",
    Health.SILENT: "Silent",
    Health.ALARM: "Alarm",
}
# The other levels ask for no attention.
ATTENTION_FOR = {
    Health.SENSOR: Attention.SENSOR,
    Health.STOPPED: Attention.SILENT,
    Health.UNSCORED: Attention.SILENT,
    Health.SILENT: Attention.SILENT,
    Health.ALARM: Attention.ALARM,
}
