"""A review's folder: its findings as a table, its models, and the configuration that names them."""

import glob
import json
import re
import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from monitors.errors import InputError
from monitors.files.atomic import replacing
from monitors.files.modelfile import save_model
from windwatch.findings.finding import Finding
from windwatch.findings.review import Review
from windwatch.tables.sheets import Sheet

REPORT = "report.html"
FINDINGS = "findings.csv"
CONFIGURATION = "windwatch.toml"
BROKER = "mqtt://127.0.0.1:1883"

_COLUMNS = "rank,turbine,kind,level,channel,start,end,size,unit,lost_mwh,summary"
_FIRST_LINE = "# Written by `windwatch review`."
_LONGEST_STEM = 60  # characters of a turbine's name in a file's


def check(folder: Path) -> None:
    """Before the work is done: a review replaces an earlier review's files, and nobody else's."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder to write to.")
    for name, start in [(CONFIGURATION, _FIRST_LINE), (FINDINGS, _COLUMNS)]:
        path = folder / name
        if path.exists() and not path.read_bytes().startswith(start.encode()):
            raise InputError(f"{path} exists, and is not a review's. Give another folder.")


def write(folder: Path, review: Review) -> None:
    """All but the report."""
    lines = [_FIRST_LINE, "", "[broker]", f'url = "{BROKER}"']
    for turbine, stem in _file_stems(review.turbines).items():
        for monitor, monitored in review.turbines[turbine].monitors.items():
            file = f"{stem}.{monitor}.model"
            save_model(monitored.model, folder / file)
            lines += ["", "[[monitor]]", f'name = "{monitor}"', f"model = {_quoted(file)}"]
            lines.append(f"turbines = [{_quoted(glob.escape(turbine))}]")
    _write_configuration(folder / CONFIGURATION, "\n".join(lines) + "\n")

    rows = _rows(review.findings)
    header = _COLUMNS.split(",")
    blocks = [{name: [value] for name, value in row.items() if value is not None} for row in rows]
    Sheet(header, blocks).write_csv(folder / FINDINGS)


def findings_frame(findings: Sequence[Finding]) -> pd.DataFrame:
    frame = pd.DataFrame(_rows(findings), columns=_COLUMNS.split(","))
    for name in ("start", "end"):
        frame[name] = pd.to_datetime(frame[name].astype("Int64"), unit="us", utc=True)
    return frame.astype({"size": float, "lost_mwh": float})


def _rows(findings: Sequence[Finding]) -> list[dict[str, Any]]:
    return [
        {
            "rank": rank,
            "turbine": finding.turbine,
            "kind": finding.kind,
            "level": finding.level,
            "channel": finding.channel,
            "start": finding.start,
            "end": None if finding.lasting else finding.end,
            "size": float(f"{finding.size:.3g}"),
            "unit": finding.unit,
            "lost_mwh": None if finding.lost_mwh is None else round(finding.lost_mwh, 2),
            "summary": finding.summary,
        }
        for rank, finding in enumerate(findings, 1)
    ]


def _file_stems(turbines: Iterable[str]) -> dict[str, str]:
    """Safe on any system, and distinct even where case does not count.

    >>> _file_stems(["WT 1", "../x", "wt/1"])
    {'WT 1': 'WT_1', '../x': '_x', 'wt/1': 'wt_1_'}
    """
    stems = {}
    taken = set()
    for turbine in turbines:
        stem = re.sub(r"[^\w-]+", "_", turbine)[:_LONGEST_STEM]
        while stem.casefold() in taken:
            stem += "_"
        taken.add(stem.casefold())
        stems[turbine] = stem
    return stems


def _quoted(text: str) -> str:
    """A JSON string is a TOML string."""
    return json.dumps(text, ensure_ascii=False)


def _write_configuration(path: Path, text: str) -> None:
    """The user may have added a broker or a gateway to the last one, so that is kept beside it."""
    if path.exists() and path.read_bytes() != text.encode():
        shutil.copy(path, path.with_name(f"{path.name}.old"))
    with replacing(path) as draft:
        draft.write_bytes(text.encode())
