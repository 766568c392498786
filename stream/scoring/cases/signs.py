"""The signs of trouble in a monitor's results. Columns tell them, and no kind of model is named."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from msgspec import Struct

from monitors.channels.units import unit_of
from monitors.core.clock import parse_time
from monitors.core.protocol import HEALTHY, OK, Model
from stream.scoring.cases.case import Kind

_time_of = lru_cache(maxsize=4096)(parse_time)  # a watch gives the same text for weeks
_MUCH_WORSE = 1.5  # times a size; noise does not reach that


class Sign(Struct, frozen=True):
    """One thing that is the matter with one sample."""

    kind: Kind
    since: int
    channel: str = ""
    size: float | None = None
    unit: str = ""
    fault: str = ""
    lost_mwh: float | None = None  # by this sample
    earlier_mwh: float = 0.0  # lost from `since` up to this sample


def signs_in(result: Mapping[str, Any], time: int, model: Model, likely_fault: str) -> list[Sign]:
    """The alarm, the watches and the stop of one sample."""
    signs = []
    if result["alarm"]:
        signs.append(_alarm(result, time, model, named_fault(result) or likely_fault))
    for watch in result.get("watches") or ():
        since = _time_of(watch["since"])
        signs.append(Sign("watch", since, watch["channel"], watch["size"], watch["unit"] or ""))
    if result.get("stopped"):
        lost = result["lost_mwh"]
        earlier = result["stop_lost_mwh"] - lost
        since = _time_of(result["stopped_since"])
        signs.append(Sign("stop", since, lost_mwh=lost, earlier_mwh=earlier))
    return signs


def named_fault(result: Mapping[str, Any]) -> str:
    """The fault or the damaged part that a result itself names."""
    fault = result.get("fault") or result.get("part") or ""
    return "" if fault == HEALTHY else str(fault)


def is_worse(size: float, than: float, model: Model, factor: float = 1.0) -> bool:
    """A model whose sizes fall, as the days that are left do, says so with `smaller_is_worse`."""
    if getattr(model, "smaller_is_worse", False):
        return size * factor < than
    return abs(size) > abs(than) * factor


def is_much_worse(size: float, known: float, model: Model) -> bool:
    """Enough to call an operator back. So is passing the model's `critical_size`, if it has one."""
    critical = getattr(model, "critical_size", None)
    if critical and is_worse(size, critical, model) and not is_worse(known, critical, model):
        return True
    return is_worse(size, known, model, _MUCH_WORSE)


def _alarm(result: Mapping[str, Any], time: int, model: Model, fault: str) -> Sign:
    """A model that names no channel may give its alarm a size, with a method `alarm_size`."""
    if causes := result.get("causes"):
        cause = causes[0]
        channel, observed, expected = cause["channel"], cause["observed"], cause["expected"]
        size = None if observed is None or expected is None else observed - expected
        return Sign("alarm", time, channel, size, cause.get("unit") or unit_of(channel), fault)
    measure = getattr(model, "alarm_size", None)
    if measure and result["status"] == OK and (measured := measure(result)):
        size, unit = measured
        return Sign("alarm", time, "", size, unit, fault)
    return Sign("alarm", time, fault=fault)
