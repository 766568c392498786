"""What some files were understood to hold, and how good that data is."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from monitors.channels.units import unit_of
from monitors.checks.channel_kinds import why_no_measurement, why_unusable, wraps
from monitors.checks.sentinels import without_sentinels
from monitors.core.arrays import Floats
from monitors.core.batch import all_channels, usual_period
from monitors.core.clock import SECOND, format_duration, format_time
from monitors.errors import InputError, listing
from replay.reading.formats.sources import SeveralSheetsError
from replay.reading.layouts.channels import ChannelChoice
from replay.reading.layouts.request import ReadRequest
from replay.reading.layouts.scanning import Scan
from replay.reading.recording import LazyRecording, Source, read_sources
from replay.reading.rows.disk_rows import DiskRows
from replay.reading.rows.streams import TurbineRows
from replay.selection import Selection
from windwatch.findings.roles.advice import roles_and_next_command
from windwatch.findings.roles.choice import find_roles

_CELLS_AT_ONCE = 1_000_000
_CELLS_KEPT = 2_000_000  # for medians and remarks. A larger recording gives a share of each block.


def inspect_sources(sources: Sequence[Source], selection: Selection) -> list[dict[str, Any]]:
    """One entry for each table, or one for them all where they are joined."""
    request = ReadRequest(selection, ChannelChoice(selection, ()))
    try:
        reading = read_sources(sources, request)
    except SeveralSheetsError:
        return inspect_sources(sources, replace(selection, sheet="*"))
    if not selection.join:
        columns = [name for found in reading.scans for name in found.columns]
        request.choice.check_options(reading.place, columns)
    reading.log()
    arguments = [str(one) for one in sources if isinstance(one, Path)] + selection.as_arguments()
    joined = any(len(stream.places) > 1 for stream in reading.streams)
    if joined or not any(found.stored.named_by_user for found in reading.scans):
        return [_entry(reading.place, reading.scans, run, arguments) for run in reading.runs()]
    entries = []
    for found in reading.scans:
        if streams := [one for one in reading.streams if one.places == [found.stored.place]]:
            entries.append(_entry(found.stored.place, [found], streams, arguments))
    return entries


def _entry(
    place: str, scans: list[Scan], streams: list[TurbineRows], arguments: list[str]
) -> dict[str, Any]:
    recording = {stream.turbine: stream.rows for stream in streams}
    layout = scans[0].layout
    clock = layout.clock.columns if layout.clock else []
    channels = _qualities(list(recording.values()))
    roles = _roles(recording) if channels else None
    return {
        "table": place,
        "format": scans[0].form,
        "time_column": clock[0] if clock else None,
        "turbine_column": layout.turbine,
        "text_columns": list(dict.fromkeys(name for one in scans for name in one.contents.texts)),
        "turbines": {turbine: _coverage(rows) for turbine, rows in recording.items()},
        "channels": channels,
        "tables": [found.stored.place for found in scans],
        "time_columns": clock,
        "turbine_prefix": layout.turbine is None and "" not in scans[0].contents.turbines,
        "long": layout.long.columns if layout.long else None,
        "roles": roles,
        "advice": roles_and_next_command(recording, arguments) if roles and arguments else [],
    }


def _roles(recording: LazyRecording) -> dict[str, Any] | None:
    try:
        roles = asdict(find_roles(recording))
    except InputError:
        return None
    return {key: list(one) if isinstance(one, tuple) else one for key, one in roles.items()}


def _coverage(rows: DiskRows) -> dict[str, Any]:
    period, steps = usual_period([rows]), np.diff(rows.times)
    return {
        "rows": len(rows),
        "start": format_time(int(rows.times[0])),
        "end": format_time(int(rows.times[-1])),
        "period_seconds": period,
        "gaps": int(np.sum(steps > 1.5 * period * SECOND)),
        "longest_step_seconds": int(steps.max(initial=0)) / SECOND,
        "repeated_times": int(np.sum(steps == 0)),
    }


def _qualities(turbines: list[DiskRows]) -> dict[str, dict[str, Any]]:
    names, rows = all_channels(turbines), sum(map(len, turbines))
    if not names:
        return {}
    missing, sentinels = np.zeros(len(names)), np.zeros(len(names))
    lowest, highest = np.full(len(names), np.nan), np.full(len(names), np.nan)
    share_kept, kept = min(_CELLS_KEPT / (rows * len(names)), 1), []
    for values in _blocks(turbines, names):
        cleaned = without_sentinels(values)
        missing += np.isnan(values).sum(axis=0)
        sentinels += (np.isnan(cleaned) & ~np.isnan(values)).sum(axis=0)
        lowest = np.fmin(lowest, np.fmin.reduce(cleaned))
        highest = np.fmax(highest, np.fmax.reduce(cleaned))
        kept.append(cleaned[: max(round(share_kept * len(cleaned)), 1)].copy())
    units = {name: unit for one in turbines for name, unit in one.units.items()}
    qualities = {}
    for column, (name, sample) in enumerate(zip(names, np.concatenate(kept).T, strict=True)):
        known = sample[~np.isnan(sample)]
        qualities[name] = {
            "missing": float(missing[column] / rows),
            "sentinels": int(sentinels[column]),
            "lowest": float(lowest[column]) if len(known) else None,
            "median": float(np.median(known)) if len(known) else None,
            "highest": float(highest[column]) if len(known) else None,
            "remark": _remark(name, sample),
            "unit": units.get(name) or unit_of(name),
        }
    return qualities


def _blocks(turbines: list[DiskRows], names: tuple[str, ...]) -> Iterator[Floats]:
    size = _CELLS_AT_ONCE // len(names)
    for rows in turbines:
        for start in range(0, len(rows), size):
            yield rows[start : start + size].take(names)


def _remark(name: str, values: Floats) -> str:
    if reason := why_unusable(values) or why_no_measurement(name, values):
        return reason.removesuffix(" in health")
    return "an angle" if wraps(values) else ""


def describe(table: dict[str, Any]) -> list[str]:
    form = table["format"]
    if len(table["tables"]) > 1:
        form = f"{len(table['tables'])} tables, of which the first is {form}"
    lines = [f"{table['table']}: {form}"]
    if clock := table["time_columns"]:
        lines.append(f"Time: {'columns' if len(clock) > 1 else 'column'} {listing(clock)}")
    else:
        lines.append("Time: none, so rows are `period` apart from 1970")
    if table["turbine_column"]:
        lines.append(f"Turbine: column {table['turbine_column']!r}")
    elif table["turbine_prefix"]:
        lines.append("Turbine: a part of each channel's name")
    else:
        lines.append("Turbine: named after the file or the sheet")
    if table["long"]:
        lines.append(f"One reading a line: columns {listing(table['long'])}")
    if table["text_columns"]:
        lines.append(f"Text, left out: {listing(table['text_columns'], 100)}")
    lines += ["", *aligned(_turbine_rows(table["turbines"]))]
    if table["channels"]:
        lines += ["", *aligned(_channel_rows(table["channels"]))]
    if table["advice"]:
        lines += ["", *table["advice"]]
    return lines


def _turbine_rows(turbines: dict[str, dict[str, Any]]) -> list[list[str]]:
    rows = [["Turbine", "Rows", "From", "To", "Every", "Gaps", "Longest step", "Repeats"]]
    for name, one in turbines.items():
        every = format_duration(one["period_seconds"])
        longest = format_duration(one["longest_step_seconds"])
        span = [one["start"], one["end"]]
        rows.append([name, one["rows"], *span, every, one["gaps"], longest, one["repeated_times"]])
    return rows


def _channel_rows(channels: dict[str, dict[str, Any]]) -> list[list[str]]:
    rows = [["Channel", "Missing", "Sentinels", "Lowest", "Median", "Highest", "Unit", ""]]
    for name, one in channels.items():
        spread = [
            "" if one[key] is None else f"{one[key]:.6g}" for key in ("lowest", "median", "highest")
        ]
        missing = f"{one['missing']:.1%}"
        rows.append([name, missing, one["sentinels"], *spread, one["unit"], one["remark"]])
    return rows


def aligned(rows: list[list[str]]) -> list[str]:
    texts = [
        ["".join(c if c.isprintable() else "?" for c in str(cell)) for cell in row] for row in rows
    ]
    widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in texts]
