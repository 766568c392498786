"""The options with which a life model is fitted and evaluated."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from monitors.errors import InputError, one_of

FEWEST_ROWS = 5


@dataclass(frozen=True)
class RulSettings:
    """Each field is the option of that name. Where it takes several texts, a lone one will do."""

    method: str | None = None
    threshold: float | None = None
    unfailed: bool = False
    train_rows: int | None = None
    indicator: str | None = None
    smooth: int = 6
    min_monotonicity: float = 0.3
    alarm_within: str | float | None = None
    context: Sequence[str] = ()
    producing: Sequence[str] = ()

    def __post_init__(self) -> None:
        for name in ("context", "producing"):
            texts = getattr(self, name)
            object.__setattr__(self, name, (texts,) if isinstance(texts, str) else tuple(texts))
        one_of("`method`", self.method or "textbook", ["calibrated", "textbook"])
        if self.method == "calibrated" and self.needs_textbook:
            raise InputError(
                "The calibrated `method` learns from whole runs that failed. "
                "Leave out `threshold`, `train_rows` and `unfailed`."
            )
        if self.threshold is not None and not 0 < self.threshold < math.inf:
            raise InputError(
                f"`threshold` is {self.threshold}. The indicator starts at 0, so give more."
            )
        if self.train_rows is not None and self.train_rows < FEWEST_ROWS:
            raise InputError(f"`train_rows` is {self.train_rows}. Give {FEWEST_ROWS} or more.")
        if self.smooth < 1:
            raise InputError(f"`smooth` is {self.smooth}. It counts samples, so give 1 or more.")
        if not 0 <= self.min_monotonicity < 1:
            raise InputError(
                f"`min_monotonicity` is {self.min_monotonicity}. Give at least 0 and under 1."
            )

    @property
    def needs_textbook(self) -> bool:
        return bool(self.threshold or self.train_rows or self.unfailed)
