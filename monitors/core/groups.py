"""Scoring many turbines that share a model, and the results of that."""

from collections.abc import Sequence
from typing import Any, Self

from msgspec import Struct

from monitors.core.arrays import Column, Ints
from monitors.core.batch import Batch
from monitors.core.protocol import AlarmChange, Model, Readings, Results
from monitors.core.spans import Spans


class GroupResults(Struct, frozen=True, eq=False):
    """The results of several turbines in one table: one turbine's rows, and then the next one's."""

    members: Sequence[int]  # the position of each turbine among those that were to be scored
    spans: Spans
    times: Ints
    columns: dict[str, Column]
    readings: Readings | None
    changes: list[list[AlarmChange]]  # of each turbine
    states: list[Any]  # each turbine's next

    @classmethod
    def of_one(cls, member: int, results: Results, state: Any) -> Self:
        spans = Spans([len(results.times)])
        table = results.times, results.columns, results.readings
        return cls([member], spans, *table, [results.changes], [state])


def score_together(
    model: Model, batches: Sequence[Batch], states: Sequence[Any]
) -> list[GroupResults]:
    """`score` for several turbines, whose batches have the same channels and are not empty.

    A model with a method of this name does that in a few passes, and to the same bits.
    """
    if together := getattr(model, "score_together", None):
        return list(together(batches, states))
    return [
        GroupResults.of_one(member, *model.score(batch, state))
        for member, (batch, state) in enumerate(zip(batches, states, strict=True))
    ]
