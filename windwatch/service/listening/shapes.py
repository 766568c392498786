"""Guessing from one message where its readings and its time are."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from monitors.core.clock import parse_time
from stream.messages.gateways.documents import find, leaves, time_of
from stream.messages.samples import RejectedError, number

# The usual names of each field, in lower case, the likeliest first.
_VALUE_KEYS = ("value", "v", "val")
_NAME_KEYS = ("id", "name", "tag", "tagname", "n", "key", "nodeid", "metric", "channel", "signal")
_QUALITY_KEYS = ("q", "quality", "statuscode", "status", "qual", "good", "valid")
_SAMPLE_QUALITY_KEYS = ("quality",)  # in a sample, Q is reactive power, and a status the turbine's
_TURBINE_KEYS = (
    *("turbine", "turbineid", "turbinename", "wtg", "wtgid", "station", "stationid", "asset"),
    *("assetid", "device", "deviceid", "devicename", "machine", "machineid", "unit", "unitid"),
)
_VALUES_KEYS = ("values", "fields", "payload", "data", "signals", "metrics", "readings", "d")
_TIME_NAME = re.compile(r"time|stamp|date|^(t|ts|at)$")
_EARLIEST_TIME = parse_time("1990-01-01")  # a smaller number is a duration or a count
_LATEST_TIME = parse_time("2100-01-01")


@dataclass(frozen=True)
class Shape:
    """The paths that one kind of message needs, named as in `[[gateway]]`."""

    is_one_reading: bool = False  # so its topic must name the channel
    rows: str | None = None
    items: str | None = None
    values: str = ""
    name: str | None = None
    value: str | None = None
    time: str | None = None


@dataclass(frozen=True)
class Guess:
    shape: Shape
    quality: str | None = None  # some gateways send it only when it is bad
    quality_codes: tuple[Any, ...] = ()
    turbine: str | None = None  # a field that seems to name it


def guess_shape(document: Any) -> Guess | None:
    """None for a message with no reading in it.

    >>> guess_shape({"ts": 1741824000, "fields": {"wind": 9.7}}).shape.values
    'fields'
    """
    if not isinstance(document, dict | list):
        return None if math.isnan(number(document)) else Guess(Shape(is_one_reading=True))
    path, entries = _longest_list(document)
    if not entries or _is_item(entries[0]):
        return _guess_sample([document])
    guess = _guess_sample([entries[0], document])
    if guess is None or guess.shape.time is None:  # without times, it is no list of samples
        return _guess_sample([document])
    qualities = [_guess_sample([entry, document]) or guess for entry in entries]
    with_quality = max(qualities, key=lambda one: len(one.quality_codes))
    return replace(with_quality, shape=replace(guess.shape, rows=path))


def _guess_sample(scopes: list[Any]) -> Guess | None:
    sample = scopes[0]
    path, entries = _longest_list(sample)
    if entries and _is_item(entries[0]):
        return _guess_items(path, entries, scopes)
    if _is_item(sample):
        return _guess_items("", [sample], scopes)
    turbine, time = _turbine_field(scopes), _time_field(scopes)
    if _has_value(sample):
        shape = Shape(is_one_reading=True, value=_key(sample, _VALUE_KEYS), time=time)
        return Guess(shape, *_quality([sample], _QUALITY_KEYS), turbine)
    wrapped = {path: node for path, node, _ in leaves(sample, _has_value) if _has_value(node)}
    if wrapped:
        objects = list(wrapped.values())
        time = _time_field(scopes, outside=wrapped) or _time_field(objects[:1])
        shape = Shape(values=_container(wrapped), value=_key(objects[0], _VALUE_KEYS), time=time)
        return Guess(shape, *_quality(objects, _QUALITY_KEYS), turbine)
    numbers = [
        path
        for path, value, _ in leaves(sample)
        if path not in (time, turbine) and not math.isnan(number(value))
    ]
    if not numbers:
        return None
    values = _container(numbers)
    quality, codes = _quality([sample], _SAMPLE_QUALITY_KEYS)
    if quality is None and values:
        quality, codes = _quality([find(sample, values)], _SAMPLE_QUALITY_KEYS)
        quality = quality and f"{values}.{quality}"
    return Guess(Shape(values=values, time=time), quality, codes, turbine)


def _guess_items(path: str, items: list[Any], scopes: list[Any]) -> Guess:
    first = items[0]
    name, value = _key(first, _NAME_KEYS), _key(first, _VALUE_KEYS)
    shape = Shape(items=path, name=name, value=value, time=_time_field([first, *scopes]))
    return Guess(shape, *_quality(items, _QUALITY_KEYS), _turbine_field([first, *scopes]))


def _longest_list(document: Any) -> tuple[str, list[Any]]:
    """The path of the longest list of objects, and that list."""
    if _is_list_of_objects(document):
        return "", document
    found = leaves(document, _is_list_of_objects)
    lists = [(path, node) for path, node, _ in found if _is_list_of_objects(node)]
    return max(lists, key=lambda one: len(one[1]), default=("", []))


def _is_list_of_objects(node: Any) -> bool:
    return isinstance(node, list) and bool(node) and all(isinstance(one, dict) for one in node)


def _has_value(node: Any) -> bool:
    """Whether this is one reading's object. Among other measurements, V is a speed or a voltage."""
    key = _key(node, _VALUE_KEYS)
    if key is None or key.lower() == "value":
        return key is not None
    others = {name: value for name, value in node.items() if name != key}
    return not any(type(one) is float and not _is_time(name, one) for name, one in others.items())


def _is_item(node: Any) -> bool:
    return _has_value(node) and _key(node, _NAME_KEYS) is not None


def _key(node: Any, usual_names: Iterable[str]) -> str | None:
    """The object's own spelling of the first of these names that it has."""
    if not isinstance(node, dict):
        return None
    keys: dict[str, str] = {_plain(key): key for key in node}
    return next((keys[name] for name in usual_names if name in keys), None)


def _plain(key: str) -> str:
    return re.sub(r"[\s_-]", "", key).lower()


def _quality(objects: list[Any], usual_names: Iterable[str]) -> tuple[str | None, tuple[Any, ...]]:
    for node in objects:
        if key := _key(node, usual_names):
            return key, tuple(one[key] for one in objects if key in one)
    return None, ()


def _container(paths: Iterable[str]) -> str:
    """The object that holds the readings, where that has a usual name such as "values"."""
    tops = [path.partition(".")[0] for path in paths if "." in path]
    return _key(dict.fromkeys(tops), _VALUES_KEYS) or ""


def _time_field(scopes: list[Any], outside: Iterable[str] = ()) -> str | None:
    """In the nearest scope that has one, the time with the shortest path and the plainest name."""
    skipped = tuple(f"{path}." for path in outside)
    for scope in scopes:
        found = [
            path
            for path, value, _ in leaves(scope, _is_list_of_objects)
            if not path.startswith(skipped) and _is_time(path, value)
        ]
        if found:
            return min(found, key=lambda path: (path.count("."), "source" not in path.lower()))
    return None


def _is_time(path: str, value: Any) -> bool:
    is_named = _TIME_NAME.search(_plain(path.rpartition(".")[2]))
    is_written_out = isinstance(value, str) and ":" in value
    if not (is_named or is_written_out):
        return False
    try:
        return _EARLIEST_TIME < time_of(value, path) < _LATEST_TIME
    except RejectedError:
        return False


def _turbine_field(scopes: list[Any]) -> str | None:
    for scope in scopes:
        names = {
            _plain(path.rpartition(".")[2]): path
            for path, value, parent in leaves(scope, _is_list_of_objects)
            if type(value) in (str, int) and not _is_reading_with_unit(path, parent)
        }
        if key := _key(names, _TURBINE_KEYS):
            return names[key]
    return None


def _is_reading_with_unit(path: str, parent: Any) -> bool:
    """Beside a value, "unit" is °C or kW, and no generating unit."""
    return path.lower().endswith("unit") and _has_value(parent)
