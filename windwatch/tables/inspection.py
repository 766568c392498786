"""What a file was understood to hold, and how good that data is."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from monitors.checks.channel_kinds import why_no_measurement, why_unusable, wraps
from monitors.checks.sentinels import without_sentinels
from monitors.core.arrays import Floats
from monitors.core.batch import Batch, usual_period
from monitors.core.clock import SECOND, format_duration, format_time
from monitors.errors import listing
from replay.reading.grids import has_sheets
from replay.reading.recording import Source, scan_file
from replay.reading.scanning import Scan
from replay.selection import Selection


def inspect_sources(sources: Sequence[Source], selection: Selection) -> list[dict[str, Any]]:
    """One entry for each table."""
    paths = [source for source in sources if isinstance(source, Path)]
    return [table for path in paths for table in inspect_file(path, selection)]


def inspect_file(path: Path, selection: Selection) -> list[dict[str, Any]]:
    """One entry for each table."""
    if not selection.sheet and selection.turbine is None and has_sheets(path):
        selection = replace(selection, sheet="*")
    return [_table(found) for found in scan_file(path, selection)]


def _table(found: Scan) -> dict[str, Any]:
    batches = {turbine: tape[:] for turbine, tape in sorted(found.tapes.items())}
    names = next(iter(batches.values())).channels
    values = np.concatenate([batch.take(names) for batch in batches.values()])
    cleaned = without_sentinels(values) if names else values
    return {
        "table": found.place,
        "format": found.form,
        "time_column": found.roles.clock,
        "turbine_column": found.roles.turbine,
        "text_columns": found.texts,
        "turbines": {turbine: _coverage(batch) for turbine, batch in batches.items()},
        "channels": {
            name: _quality(name, *pair)
            for name, *pair in zip(names, values.T, cleaned.T, strict=True)
        },
    }


def _coverage(batch: Batch) -> dict[str, Any]:
    period, steps = usual_period([batch]), np.diff(batch.times) / SECOND
    return {
        "rows": len(batch),
        "start": format_time(int(batch.times[0])),
        "end": format_time(int(batch.times[-1])),
        "period_seconds": period,
        "gaps": int(np.sum(steps > 1.5 * period)),
        "longest_step_seconds": float(steps.max(initial=0)),
        "repeated_times": int(np.sum(steps == 0)),
    }


def _quality(name: str, values: Floats, cleaned: Floats) -> dict[str, Any]:
    known = cleaned[~np.isnan(cleaned)]
    remark = why_unusable(cleaned) or why_no_measurement(name, cleaned)
    spread = np.quantile(known, [0, 0.5, 1]).tolist() if len(known) else [None] * 3
    return {
        "missing": float(np.isnan(values).mean()),
        "sentinels": int(np.sum(~np.isnan(values)) - len(known)),
        **dict(zip(("lowest", "median", "highest"), spread, strict=True)),
        "remark": remark.removesuffix(" in health") if remark else "an angle" * wraps(cleaned),
    }


def describe(table: dict[str, Any]) -> list[str]:
    def column(name: str | None, otherwise: str) -> str:
        return otherwise if name is None else f"column {name!r}"

    lines = [
        f"{table['table']}: {table['format']}",
        f"Time: {column(table['time_column'], 'none, so rows are --period apart from 1970')}",
        f"Turbine: {column(table['turbine_column'], 'named after the file or the sheet')}",
        *[f"Text, left out: {listing(table['text_columns'], 100)}"] * bool(table["text_columns"]),
    ]
    turbines = [["Turbine", "Rows", "From", "To", "Every", "Gaps", "Longest step", "Repeats"]]
    for name, one in table["turbines"].items():
        every, longest = (
            format_duration(one[f"{key}_seconds"]) for key in ("period", "longest_step")
        )
        turbines.append(
            [
                name,
                one["rows"],
                one["start"],
                one["end"],
                every,
                one["gaps"],
                longest,
                one["repeated_times"],
            ]
        )
    channels = [["Channel", "Missing", "Sentinels", "Lowest", "Median", "Highest", ""]]
    for name, one in table["channels"].items():
        spread = [
            "" if one[key] is None else f"{one[key]:.6g}" for key in ("lowest", "median", "highest")
        ]
        channels.append([name, f"{one['missing']:.1%}", one["sentinels"], *spread, one["remark"]])
    return [
        *lines,
        "",
        *aligned(turbines),
        *(["", *aligned(channels)] if table["channels"] else []),
    ]


def aligned(rows: list[list[str]]) -> list[str]:
    texts = [
        ["".join(c if c.isprintable() else "?" for c in str(cell)) for cell in row] for row in rows
    ]
    widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in texts]
