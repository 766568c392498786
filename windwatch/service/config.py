"""The worker's configuration: its TOML file, or the same from the command line."""

import re
import tomllib
from collections import Counter
from collections.abc import Mapping, Sequence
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
    monitor: Annotated[list[_Monitor], msgspec.Meta(min_length=1)]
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
        return self.intake.gateways, self.url, self.access, self.cluster

    def with_access(self, given: Access) -> Access:
        """What was given on the command line comes first."""
        return replace(self.access, **{k: v for k, v in vars(given).items() if v is not None})


def load_config(models: Sequence[Path], path: Path | None) -> Config:
    """From `--config`, or from `--model` files that watch every turbine under their own names."""
    if bool(models) == bool(path):
        raise InputError("Give either --model or --config.")
    if path:
        try:
            return _read(path)
        except (InputError, msgspec.ValidationError, tomllib.TOMLDecodeError) as error:
            raise InputError(f"{path}: {str(error).removesuffix('.')}.") from None
    if twice := [name for name, n in Counter(model.stem for model in models).items() if n > 1]:
        raise InputError(f"Two models are called {listing(twice)}. Name them in a --config file.")
    return Config([Assignment.load(model) for model in models], list(models))


def _read(path: Path) -> Config:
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
    config = msgspec.convert(document, _File)

    assignments, models = [], [path.parent / entry.model for entry in config.monitor]
    for number, (entry, model) in enumerate(zip(config.monitor, models, strict=True), 1):
        try:
            silence = None if entry.silent_after is None else parse_duration(entry.silent_after)
            assignments.append(Assignment.load(model, entry.name, entry.turbines, silence))
        except InputError as error:
            raise InputError(f"monitor {number}: {error}") from None
    broker: dict[str, Any] = {
        k: path.parent / v if k.endswith("_file") else v for k, v in config.broker.items()
    }
    url, intake = broker.pop("url", None), Intake(config.gateway, config.channels)
    files, access = [path, *models], Access(**broker)
    return Config(assignments, files, intake, url, access, config.retention, config.nats)


def _keys(table: type) -> list[str]:
    return [one.name for one in fields(table)]


def _check_keys(table: Mapping[str, Any], keys: list[str], where: str) -> None:
    for key in (key for key in table if key not in keys):
        close = get_close_matches(re.sub(r"\W", "_", key.lower()), keys, 1)
        hint = f"Did you mean {close[0]!r}? " if close else ""
        raise InputError(f"{where} has no key {key!r}. {hint}It takes {listing(keys, 20)}")
