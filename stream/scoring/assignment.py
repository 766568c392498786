"""Which model watches which turbines."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Self

from monitors.channels.names import matches, positions
from monitors.core.protocol import Model
from monitors.files.modelfile import load_model

_SILENT_PERIODS = 3
_SHORTEST_SILENCE = 300.0  # seconds


@dataclass(frozen=True, eq=False)
class Assignment:
    name: str  # the `monitor` label
    model: Model
    fingerprint: str
    turbines: tuple[str, ...]  # names or globs
    silent_after: float  # seconds without a sample until the scores expire

    @classmethod
    def load(
        cls,
        path: Path,
        name: str | None = None,
        turbines: Sequence[str] = ("*",),
        silent_after: float | None = None,
    ) -> Self:
        model = load_model(path)
        usual = max(_SILENT_PERIODS * model.training.period, _SHORTEST_SILENCE)
        # Of the file, so that a state outlives an upgrade that adds to what a model can hold.
        file_hash = hashlib.sha256(path.read_bytes()).hexdigest()[:16]
        silence = silent_after or usual
        return cls(name or path.stem, model, file_hash, tuple(turbines), silence)

    @cached_property
    def subject(self) -> str:
        """The same for models of one kind that read the same channels, whatever their names."""
        described = "\n".join([self.model.kind, *sorted(self.model.channels)])
        return hashlib.sha256(described.encode()).hexdigest()[:8]

    def reads(self, channels: tuple[str, ...]) -> bool:
        return _overlap(self.model.channels, channels)


@lru_cache(maxsize=256)
def _overlap(wanted: tuple[str, ...], present: tuple[str, ...]) -> bool:
    return max(positions(wanted, present)) >= 0


def assigned_to(turbine: str, assignments: Sequence[Assignment]) -> list[Assignment]:
    """A turbine's monitors. Of several with one name, the first that matches is taken."""
    chosen: dict[str, Assignment] = {}
    for assignment in assignments:
        if matches(turbine, assignment.turbines):
            chosen.setdefault(assignment.name, assignment)
    return list(chosen.values())
