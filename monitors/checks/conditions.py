"""Conditions on a channel, such as `power>50`."""

import operator
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, Self, cast

from monitors.errors import InputError

if TYPE_CHECKING:
    from monitors.core.arrays import Floats, Mask

Comparison = Literal[">", ">=", "<", "<=", "==", "!="]
_ORDERINGS = {">": operator.gt, ">=": operator.ge, "<": operator.lt, "<=": operator.le}
_NUMBER = r"\s*[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?\s*"


@dataclass(frozen=True)
class Condition:
    channel: str
    comparison: Comparison
    values: tuple[float, ...]  # several only for == and !=

    @classmethod
    def parse(cls, text: str, option: str) -> Self:
        """
        >>> Condition.parse("Main Status = 0,1", "`producing`")
        Condition(channel='Main Status', comparison='==', values=(0.0, 1.0))
        """
        match = re.fullmatch(
            rf"(.+?)\s*(>=|<=|==|!=|>|<|=)({_NUMBER}(?:,{_NUMBER})*)", text.strip()
        )
        if not match or ("," in match[3] and match[2][0] in "<>"):
            raise InputError(
                f"{option} is {text!r}. Write it like 'power>50' or 'status==0,1', in quotes."
            )
        comparison = cast(Comparison, "==" if match[2] == "=" else match[2])
        return cls(match[1], comparison, tuple(map(float, match[3].split(","))))

    def __str__(self) -> str:
        return f"{self.channel}{self.comparison}{','.join(f'{x:g}' for x in self.values)}"

    @property
    def tests_codes(self) -> bool:
        return self.comparison in ("==", "!=")

    def holds(self, values: "Floats") -> "Mask":
        import numpy as np  # settings are read for `--help`, which must stay quick

        if self.tests_codes:
            return np.isin(values, self.values, invert=self.comparison == "!=")
        return np.asarray(_ORDERINGS[self.comparison](values, self.values[0]))


def parse_range(text: str) -> tuple[str, float, float]:
    """
    >>> parse_range("*_temp=-40:200")
    ('*_temp', -40.0, 200.0)
    """
    match = re.fullmatch(rf"(.+)=({_NUMBER}):({_NUMBER})", text.strip())
    if not match or float(match[2]) >= float(match[3]):
        raise InputError(f"`range` is {text!r}. Write it like '*_temp=-40:200'.")
    return match[1].strip(), float(match[2]), float(match[3])
