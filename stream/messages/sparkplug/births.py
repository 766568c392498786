"""What is stored of Sparkplug's nodes and devices between restarts."""

from msgspec import Struct, field


class Birth(Struct):
    """What a node or a device has declared of its metrics. It is stored only when it changes."""

    names: dict[int, str] = field(default_factory=dict)  # by alias
    datatypes: dict[str, int] = field(default_factory=dict)  # by name
    is_alive: bool = True


class EdgeNode(Struct):
    """How far a node's session has come."""

    birth_number: int | None = None  # its `bdSeq`, which its death will repeat
    next_seq: int | None = None
    last_time: int = 0  # of a payload
    devices: set[str] = field(default_factory=set)
    rebirth_asked: float = 0.0  # the worker's clock
