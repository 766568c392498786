"""The options of `fit` and `validate`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from monitors.checks.conditions import Condition, parse_range
from monitors.core.clock import parse_duration
from monitors.errors import InputError, one_of

MOST_LAGS = 100
USUAL_ALPHA = 0.01
_LISTS = ("context", "producing", "curtailed", "angle", "range", "temperature")


@dataclass(frozen=True)
class Settings:
    """Each field is the command-line option of that name. None leaves it to `resolved`."""

    method: str | None = None
    components: int | float | str | None = None  # a count, a share of the variance, or a rule
    alpha: float = USUAL_ALPHA
    limits: str = "validated"
    sigma: float | None = None
    landmarks: int | None = None
    lags: int = 0
    smooth: int | None = None
    gaps: str | None = None
    checks: bool | None = None
    context: Sequence[str] = ()
    producing: Sequence[str] = ()
    curtailed: Sequence[str] = ()
    settle: str | float | None = None
    angle: Sequence[str] = ()
    range: Sequence[str] = ()
    persistence: int | None = None
    clear_after: int | None = None
    temperature: Sequence[str] = ()
    pooled: bool = False

    def __post_init__(self) -> None:
        for name in _LISTS:
            texts = getattr(self, name)
            object.__setattr__(self, name, (texts,) if isinstance(texts, str) else tuple(texts))
        one_of("`limits`", self.limits, ["validated", "textbook"])
        one_of("`gaps`", self.gaps or "fill", ["fill", "window"])
        if not 0 < self.alpha < 0.5:
            raise InputError(f"`alpha` is {self.alpha}. It must be above 0 and below 0.5.")
        if self.sigma is not None and not 1e-6 < self.sigma < 1e6:
            raise InputError(f"`sigma` is {self.sigma}. Give a width above 0, such as 1.5.")
        least = {"smooth": 1, "persistence": 1, "clear_after": 1, "lags": 0, "landmarks": 10}
        for name, bound in least.items():
            if (count := getattr(self, name)) is not None and count < bound:
                raise InputError(f"`{name}` is {count}. Give {bound} or more.")
        if self.lags > MOST_LAGS:
            raise InputError(f"`lags` is {self.lags}. The limit is {MOST_LAGS}.")
        for text in self.range:
            parse_range(text)
        match self.components:
            case None | "kaiser" | "wold":
                pass
            case int(count) if count >= 1:
                pass
            case float(share) if 0 < share < 1:
                pass
            case _:
                raise InputError(
                    f"`components` is {self.components!r}. Give a count such as 4, a share of "
                    "the variance such as 0.9, kaiser or wold."
                )

    @property
    def conditions(self) -> list[Condition]:
        return [
            *(Condition.parse(text, "`producing`") for text in self.producing),
            *(Condition.parse(text, "`curtailed`") for text in self.curtailed),
        ]

    @property
    def needs(self) -> tuple[str, ...]:
        """The channels that these options name."""
        return (*self.context, *(condition.channel for condition in self.conditions))

    @property
    def has_own_baselines(self) -> bool:
        """Whether each turbine gets one. The published methods know of a single baseline."""
        return not self.pooled and self.limits != "textbook"

    def as_fitted(self) -> Self:
        """Without a `settle` that had no effect, which files of format version 1 may hold."""
        return self if self.conditions else replace(self, settle=None)

    def resolved(self) -> Self:
        """With every default filled in. Options that only one method has choose that method."""
        textbook = self.limits == "textbook"
        if self.sigma or self.landmarks:
            implied = "kernel-pca"
        else:
            implied = "pca" if textbook or self.components else "whitened"
        method = self.method or implied
        if (self.sigma or self.landmarks) and method != "kernel-pca":
            raise InputError(f"`sigma` and `landmarks` are for kernel-pca, and not for {method}.")
        if self.components and method in ("whitened", "half-space-trees"):
            raise InputError(f"{method} has no components. Leave out `components`.")
        if (
            self.settle is not None
            and parse_duration(self.settle, zero=True)
            and not self.conditions
        ):
            raise InputError(
                "`settle` is the wait after a stop, and nothing here tells a stop. "
                "Give `producing` too, or leave out `settle`."
            )
        return replace(
            self,
            method=method,
            smooth=self.smooth or (3 if method == "whitened" and not textbook else 1),
            gaps=self.gaps or ("window" if textbook and method != "nipals" else "fill"),
            checks=not textbook if self.checks is None else self.checks,
        )
