"""The command, its folder, and its models in a real worker."""

import csv
import shlex

import pandas as pd
import pytest

import windwatch as api
from monitors.core.batch import Batch, concatenate
from replay.simulator.farm import simulate_farm
from stream.scoring.assignment import assigned_to
from stream.transports.trial_broker import embedded_broker
from tests.support.commands import windwatch
from tests.support.samples import write_csv
from windwatch.service.config import load_config

HEADER = "rank,turbine,kind,level,channel,start,end,size,unit,lost_mwh,summary"
HOT, ICED, STOPPED = "=WT[1] <b>", "../WT 2", "WT3"
UNTIL = "2024-03-01"


@pytest.fixture(scope="module")
def export(tmp_path_factory):
    """Forty healthy days, and then twelve with a fault in each turbine."""
    farm = simulate_farm(turbines=8, days=12)
    before = farm.healthy["sim-01"][-40 * 144 :]
    kept = tuple(before.channels[column] for column in (0, 1, 2, 4, 6, 7))
    turbines = {}
    for name, simulated in {HOT: "sim-02", ICED: "sim-07", STOPPED: "sim-08"}.items():
        rows = concatenate([before, farm.scada[simulated]])
        turbines[name] = Batch(rows.times, kept, rows.take(kept))
    return write_csv(tmp_path_factory.mktemp("review") / "my farm.csv", **turbines)


@pytest.fixture(scope="module")
def done(export):
    folder = export.parent / "out"
    options = ["--healthy-until", UNTIL, "--price", 80, "--rename", "power=kW"]
    return folder, windwatch("review", export, "-o", folder, *options).out


def findings_in(folder):
    with (folder / "findings.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_each_fault_is_a_row_and_names_stay_text(done):
    folder, said = done
    assert (folder / "findings.csv").read_text(encoding="utf-8").startswith(HEADER + "\n")
    alarms = {row["turbine"]: row for row in findings_in(folder) if row["level"] == "alarm"}
    assert {name: row["kind"] for name, row in alarms.items()} == {
        f"'{HOT}": "anomaly",
        ICED: "underperformance",
        STOPPED: "stop",
    }
    assert alarms[STOPPED]["summary"] in said
    assert "2024-03-01T05" < alarms[f"'{HOT}"]["start"] < "2024-03-01T12"
    assert "worth" in alarms[STOPPED]["summary"]
    assert HOT not in (folder / "report.html").read_text(encoding="utf-8")


def test_each_turbine_has_its_own_models_inside_the_folder(done):
    folder, _ = done
    assignments = load_config([], folder / "windwatch.toml").assignments
    for turbine in (HOT, ICED, STOPPED):
        assert [one.name for one in assigned_to(turbine, assignments)] == ["power", "scada"]
    assert assigned_to("=WT1 <b>", assignments) == []
    assert len(list(folder.glob("*.model"))) == 6


def test_the_printed_commands_give_the_alarms_that_the_review_found(done, processes, tmp_path):
    folder, said = done
    (replay,) = (line for line in said.splitlines() if "windwatch replay" in line)
    with embedded_broker() as broker:
        options = ["--config", folder / "windwatch.toml", "--state", tmp_path / "state"]
        worker = processes.worker(broker, *options)
        windwatch(*shlex.split(replay.replace("mqtt://127.0.0.1:1883", str(broker)))[1:])
        for turbine in (HOT, ICED, STOPPED):
            worker.wait_for_samples(12 * 144, turbine=turbine, monitor="power")
        worker.stop()
    live = api.history(tmp_path / "state", alarms=True).query("active == 1")
    found = {
        row["turbine"].lstrip("'"): row for row in findings_in(folder) if row["level"] == "alarm"
    }
    assert set(live["turbine"]) == {HOT, ICED}
    for turbine, time in zip(live["turbine"], live["time"], strict=True):
        assert pd.Timestamp(found[turbine]["start"]) <= time <= pd.Timestamp(found[turbine]["end"])
    rows = api.history(tmp_path / "state", turbine=STOPPED, monitor="power")
    assert rows["stop_lost_mwh"].max() == pytest.approx(float(found[STOPPED]["lost_mwh"]), abs=0.01)


def test_python_gives_the_same_from_a_dataframe_and_so_do_several_processes(
    done, export, monkeypatch
):
    monkeypatch.setattr("windwatch.findings.review._WORTH_PROCESSES", 0)
    table = pd.read_csv(export).rename(columns={"power": "kW"})
    frame = api.review(table, healthy_until=pd.Timestamp(UNTIL), price=80)
    rows = findings_in(done[0])
    assert list(frame.columns) == HEADER.split(",")
    assert frame["summary"].tolist() == [row["summary"].lstrip("'") for row in rows]
    assert frame["start"].tolist() == [pd.Timestamp(row["start"]) for row in rows]


def test_a_lasting_finding_has_no_end_and_an_edited_configuration_is_kept(export, tmp_path):
    options = ["--turbine", STOPPED, "--drop", "*temp", "--until", "2024-03-03T12:00"]
    windwatch("review", export, "-o", tmp_path, *options)
    first = findings_in(tmp_path)[0]
    assert (first["kind"], first["end"]) == ("stop", "")
    with (tmp_path / "windwatch.toml").open("a") as file:
        file.write("# mine\n")
    said = windwatch("review", export, "-o", tmp_path, *options).out
    assert "# mine" in (tmp_path / "windwatch.toml.old").read_text()
    assert "overheating cannot be seen" in said


@pytest.mark.parametrize("name", ["windwatch.toml", "findings.csv"])
def test_a_users_own_file_is_not_replaced(export, tmp_path, name):
    (tmp_path / name).write_text("mine")
    assert "is not a review's" in windwatch("review", export, "-o", tmp_path, status=2).err
    assert (tmp_path / name).read_text() == "mine"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--drop wind_speed", "Name it with --wind"),
        ("--price -1", "--price is -1"),
        ("--healthy-until 1999-01-01", "--healthy-until is 1999"),
        ("--curtailed limit<1", "no channel 'limit'"),
    ],
)
def test_bad_input_is_refused_with_the_option_to_mend(export, tmp_path, options, message):
    assert message in windwatch("review", export, "-o", tmp_path, *options.split(), status=2).err
    assert list(tmp_path.iterdir()) == []


def test_simulate_replaces_its_own_files_and_no_others(tmp_path):
    options = ["-o", tmp_path, "--turbines", 1, "--days", 2]
    (tmp_path / "scada.csv").write_text("turbine,time,power\nWT1,2024-01-01,5\n")
    assert "is not simulated data" in windwatch("simulate", *options, status=2).err
    assert [path.name for path in tmp_path.iterdir()] == ["scada.csv"]
    (tmp_path / "scada.csv").write_text("turbine,time,power\nsim-01,2024-01-01,5\n")
    windwatch("simulate", *options)
    assert "wind_speed" in (tmp_path / "scada.csv").read_text()
