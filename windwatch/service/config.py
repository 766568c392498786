"""The worker's configuration: its TOML file, or the same from the command line."""

import re
import tomllib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any

import msgspec

from monitors.core.clock import parse_duration
from monitors.errors import InputError, listing
from stream.messages.gateways import Gateway
from stream.messages.intake import Intake
from stream.messages.limits import LONGEST_NAME
from stream.scoring.assignment import Assignment
from stream.transports.address import Access
from stream.transports.jetstream.settings import ClusterSettings

_Name = Annotated[str, msgspec.Meta(min_length=1, max_length=LONGEST_NAME)]


@dataclass(frozen=True)
class _Monitor:
    model: str
    name: _Name | None = None
    turbines: Annotated[list[_Name], msgspec.Meta(min_length=1)] = field(
        default_factory=lambda: ["*"]
    )
    silent_after: str | float | None = None


@dataclass(frozen=True)
class _File:
    monitor: list[_Monitor] = field(default_factory=list)
    broker: dict[str, str] = field(default_factory=dict)
    gateway: list[Gateway] = field(default_factory=list)
    channels: dict[str, str] = field(default_factory=dict)
    nats: ClusterSettings = field(default_factory=ClusterSettings)
    retention: str | float | None = None


@dataclass(frozen=True)
class Config:
    assignments: list[Assignment]
    files: list[Path]  # a change to any of them is reloaded
    intake: Intake = field(default_factory=Intake)
    url: str | None = None
    access: Access = field(default_factory=Access)
    retention: str | float | None = None
    cluster: ClusterSettings = field(default_factory=ClusterSettings)

    @property
    def fixed(self) -> tuple[object, ...]:
        """What a reload cannot change."""
        return self.intake.gateways, self.url, self.access, self.cluster, self.retention

    def with_access(self, given: Access) -> Access:
        """What was given on the command line comes first."""
        chosen = {name: value for name, value in vars(given).items() if value is not None}
        return replace(self.access, **chosen)


def load_config(models: Sequence[Path], path: Path | None) -> Config:
    """From `--config`, or from `--model` files that watch every turbine under their own names."""
    if bool(models) == bool(path):
        raise InputError("Give either `model` or `config`.")
    if path:
        with _errors_of(path):
            return _with_models(path, _parse(path))
    if twice := [name for name, n in Counter(model.stem for model in models).items() if n > 1]:
        raise InputError(f"Two models are called {listing(twice)}. Name them in a `config` file.")
    return Config([Assignment.load(model) for model in models], list(models))


def load_connection(path: Path) -> Config:
    """All of a file but its monitors, which it need not have yet."""
    with _errors_of(path):
        return _without_models(path, _parse(path))


@contextmanager
def _errors_of(path: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, msgspec.ValidationError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"{path}: {str(error).removesuffix('.')}.") from None


def _parse(path: Path) -> _File:
    try:
        document = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"it cannot be read ({error.strerror})") from None
    except UnicodeDecodeError:
        raise InputError("it is not UTF-8, as TOML must be. Save it as UTF-8") from None
    _check_keys(document, _keys(_File), "the top level")
    tables = {
        "monitor": _keys(_Monitor),
        "gateway": _keys(Gateway),
        "nats": _keys(ClusterSettings),
        "broker": ["url", *_keys(Access)],
    }
    for name, keys in tables.items():
        entries = document.get(name, [])
        for entry in entries if isinstance(entries, list) else [entries]:
            _check_keys(entry if isinstance(entry, dict) else {}, keys, f"[{name}]")
    return msgspec.convert(document, _File)


def _without_models(path: Path, file: _File) -> Config:
    access: dict[str, Any] = {
        key: path.parent / value if key.endswith("_file") else value
        for key, value in file.broker.items()
    }
    url = access.pop("url", None)
    intake = Intake(file.gateway, file.channels)
    return Config([], [path], intake, url, Access(**access), file.retention, file.nats)


def _with_models(path: Path, file: _File) -> Config:
    if not file.monitor:
        raise InputError('it has no [[monitor]]. Add one, with model = "FILE"')
    models = [path.parent / entry.model for entry in file.monitor]
    assignments = []
    for number, (entry, model) in enumerate(zip(file.monitor, models, strict=True), 1):
        try:
            silence = None if entry.silent_after is None else parse_duration(entry.silent_after)
            assignments.append(Assignment.load(model, entry.name, entry.turbines, silence))
        except InputError as error:
            raise InputError(f"monitor {number}: {error}") from None
    return replace(_without_models(path, file), assignments=assignments, files=[path, *models])


def _keys(table: type) -> list[str]:
    return [one.name for one in fields(table)]


def _check_keys(table: Mapping[str, Any], keys: list[str], where: str) -> None:
    for key in (key for key in table if key not in keys):
        close = get_close_matches(re.sub(r"\W", "_", key.lower()), keys, 1)
        hint = f"Did you mean {close[0]!r}? " if close else ""
        raise InputError(f"{where} has no key {key!r}. {hint}It takes {listing(keys, 20)}")
