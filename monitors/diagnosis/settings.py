"""The options with which a fault classifier is fitted and evaluated."""

from collections.abc import Sequence
from dataclasses import dataclass

from monitors.core.clock import parse_duration
from monitors.errors import InputError, one_of

_GENERATOR_CHANNELS = 10
_GENERATOR_PERSISTENCE = 10  # rows; at 500 a second, single ones are mostly noise


@dataclass(frozen=True)
class FaultSettings:
    """Each field is the option of that name."""

    method: str = "extra-trees"
    task: str | None = None
    horizon: str | None = None
    history: bool | None = None
    memory: Sequence[int] = (3,)
    group: Sequence[str] = ()
    search: int = 4
    budget: float = 2.0
    persistence: int | None = None
    seed: int = 0
    generator: Sequence[str] = ()

    def __post_init__(self) -> None:
        self._complete()
        self._check()

    @property
    def lasting(self) -> int:
        """The rows that a fault must last to raise an alarm."""
        return self.persistence or (_GENERATOR_PERSISTENCE if self.generator else 1)

    @property
    def window(self) -> tuple[float, float]:
        """The least and the most seconds before a fault at which a row is to warn of it."""
        near, _, far = (self.horizon or "1h").rpartition("..")
        return parse_duration(near or 0, zero=True), parse_duration(far)

    @property
    def lookback(self) -> float:
        """The seconds before an event in which rows belong to it."""
        return self.window[1] if self.task == "prediction" else 0.0

    def _complete(self) -> None:
        """Take a lone value for a list, and choose the defaults that depend on other options."""
        named = self.generator.split(",") if isinstance(self.generator, str) else self.generator
        completed: dict[str, object] = {
            "group": (self.group,) if isinstance(self.group, str) else tuple(self.group),
            "memory": (self.memory,) if isinstance(self.memory, int) else tuple(self.memory),
            "generator": tuple(name.strip() for name in named),
            "task": self.task or ("prediction" if self.horizon else "diagnosis"),
        }
        if self.history is None:
            completed["history"] = not named and self.method != "learn++"
        for name, value in completed.items():
            object.__setattr__(self, name, value)

    def _check(self) -> None:
        if min(self.memory, default=1) < 1:
            raise InputError(f"`memory` is {min(self.memory)}. Give 1 or more samples.")
        named = self.generator
        if named and not len(set(named)) == len(named) == _GENERATOR_CHANNELS:
            raise InputError(
                "`generator` needs ten channels: phases a, b and c of the stator voltage, the "
                "stator current and the rotor current, and then the speed."
            )
        one_of("`task`", self.task, ["detection", "diagnosis", "prediction"])
        if self.horizon and self.task != "prediction":
            raise InputError(f"`horizon` is for prediction, and not for {self.task}.")
        if self.window[0] >= self.window[1]:
            raise InputError(f"`horizon` is {self.horizon!r}. Write it like 1h or 12h..24h.")
        for text in self.group:
            if not all(text.partition("=")):
                raise InputError(f"`group` is {text!r}. Write it like 'inverters=*inverter*'.")
        too_short = self.persistence is not None and self.persistence < 1
        if self.search < 0 or self.seed < 0 or too_short or not self.budget >= 0:
            raise InputError("`search`, `seed` and `budget` start at 0, and `persistence` at 1.")
