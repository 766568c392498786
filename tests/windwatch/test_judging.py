"""`evaluate`, `refit` and the sweeps of `validate`."""

import json

import numpy as np
import pytest

from monitors.core.batch import Batch
from monitors.core.clock import format_time
from monitors.files.modelfile import fingerprint, load_model
from tests.support.commands import windwatch
from tests.support.samples import faulty, healthy, write_csv

BATCH = faulty()
START, LAST, AFTER = (format_time(int(BATCH.times[row])) for row in (100, 199, 200))


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    labels = (np.arange(400) // 100 == 1)[:, None]
    labelled = Batch(BATCH.times, (*BATCH.channels, "y"), np.hstack([BATCH.values, labels]))
    write_csv(tmp_path / "faulty.csv", T1=labelled)
    windwatch("fit", write_csv(tmp_path / "healthy.csv", T1=healthy()), "-o", "a.model")


def card(*options):
    return json.loads(windwatch("evaluate", "a.model", "faulty.csv", *options, "--json").out)


def test_a_column_intervals_and_a_status_log_give_the_same_verdict(tmp_path):
    (tmp_path / "events.csv").write_text(
        f"turbine,start,end\nT1,{START},{LAST}\nT2,{AFTER},{AFTER}"
    )
    (tmp_path / "status.csv").write_text(f"Time,Main Status\n{START},62\n{AFTER},0\n")
    for labels in ("--label-column y", "--labels events.csv", "--status status.csv --code 62=FF"):
        result = card(*labels.split())
        assert (result["detection_rate"], result["false_alarms"], result["alarms"]) == (1, 0, 1)
        assert result["far"] < 0.03
        assert result["care"]["score"] > 0.95


def test_with_no_labels_every_alarm_is_false():
    assert (card()["false_alarms"], card()["care"]) == (1, None)
    assert "every row counts as healthy" in windwatch("evaluate", "a.model", "faulty.csv").out


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (f"turbine,time\nT9,{START}", "--labels log.csv", "The events are for 'T9'"),
        (f"start,end\n{LAST},{START}", "--labels log.csv", "ends before it starts"),
        ("a,b\n1.5,2", "--labels log.csv", "needs a column `time`"),
        (f"time,status\n{START},5", "--status log.csv", "needs the codes"),
        (f"time,status\n{START},5", "--status log.csv --code 6", "never has the codes"),
        ("", "--label-column z", "no column 'z'"),
    ],
)
def test_labels_that_cannot_apply_are_refused(tmp_path, table, options, message):
    (tmp_path / "log.csv").write_text(table)
    assert message in windwatch("evaluate", "a.model", "faulty.csv", *options.split(), status=2).err


def test_a_refit_is_a_new_version_that_remembers_what_was_excluded(tmp_path):
    windwatch("refit", "a.model", "faulty.csv", "--exclude", f"{START}..{AFTER}", "-o", "b.model")
    assert "version 3" in windwatch("refit", "b.model", "faulty.csv", "-o", "c.model").out
    first, second, third = (load_model(tmp_path / f"{name}.model") for name in "abc")
    assert (second.training.version, second.training.parent) == (2, fingerprint(first))
    assert (third.training.rows, third.channels) == (300, first.channels)
    assert (
        "is an input" in windwatch("refit", "a.model", "faulty.csv", "-o", "a.model", status=2).err
    )


def test_an_exclusion_that_covers_nothing_is_pointed_out(caplog):
    done = windwatch("fit", "faulty.csv", "--exclude", "2020-01-01..2020-02-01", "-o", "b.model")
    assert "1 of the 1 periods to exclude cover no row" in done.err + caplog.text


def test_channels_that_options_name_need_no_selecting(tmp_path):
    options = ["--channel", "[cd]", "--context", "a", "--producing", "b>0"]
    windwatch("fit", "healthy.csv", *options, "-o", "b.model")
    assert load_model(tmp_path / "b.model").preparation.watched == ("c", "d")
    rows = windwatch("score", "b.model", "faulty.csv", *options[:2], "--details").rows
    assert any(row["causes"].startswith("c: ") and "(expected " in row["causes"] for row in rows)


def test_validate_tries_every_combination():
    options = ["healthy.csv", "--components", "2,3", "--alpha", "0.01,0.2", "--smooth", "1,4"]
    sweep = json.loads(windwatch("validate", *options, "--json").out)["sweep"]
    assert len(sweep) == 8
    assert all(row["far"] == pytest.approx(row["alpha"], abs=0.04) for row in sweep)
    lines = windwatch(
        "validate", "healthy.csv", "--rows", ":200", "--sigma", "1,3"
    ).out.splitlines()
    assert [line.split()[0] for line in lines[1:]] == ["sigma=1.0", "sigma=3.0"]
