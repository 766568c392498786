"""Topics: `windwatch/<turbine>/<source>` in, and `windwatch/<turbine>/alarm` out."""

from urllib.parse import quote, unquote

SOURCES = ("scada", "vibration")
REPAIR, ACK, FORGET = "repair", "ack", "forget"
_LEAVES = frozenset([*SOURCES, REPAIR, ACK, FORGET])
# Waveforms are slow to digest, so they have a connection of their own. A repair goes with them,
# to keep its place among them.
LANES = {
    "scada": ("windwatch/+/scada", "windwatch/+/ack", "windwatch/+/forget"),
    "vibration": ("windwatch/+/vibration", "windwatch/+/repair"),
}


def topic_for(turbine: str, leaf: str) -> str:
    """Characters that MQTT or NATS would read as more than text are percent-encoded.

    >>> topic_for("North/#4", "scada")
    'windwatch/North%2F%234/scada'
    """
    level = "".join(
        quote(letter, safe="") if letter in "%/+#*>" or not letter.isprintable() else letter
        for letter in turbine
    )
    return f"windwatch/{level}/{leaf}"


def split_topic(topic: str) -> tuple[str, str] | None:
    """The turbine and the source, or None for a topic that names no turbine."""
    match topic.split("/"):
        case ["windwatch", level, source] if level and source in _LEAVES:
            return unquote(level), source
    return None
