import asyncio
import dataclasses
import datetime
import inspect
import re
import subprocess
import sys
import zipfile
from typing import Any, get_args

import numpy as np
import pandas as pd
import pytest

import windwatch
from monitors.detection.settings import Settings
from monitors.diagnosis.settings import FaultSettings
from monitors.performance.model import CurveSettings
from monitors.prognosis.settings import RulSettings
from replay.selection import Selection, Sensor
from stream.transports.address import Access
from stream.transports.trial_broker import free_port
from tests.support import commands
from tests.support.processes import ROOT, get, metric, wait_for
from tests.support.samples import CHANNELS, faulty, healthy, wearing, write_csv
from windwatch.api.prognosis import read_runs
from windwatch.options.faults import FaultOptions
from windwatch.options.live import AccessOptions, ReplayOptions
from windwatch.options.models import FitOptions, PowerCurveOptions, ValidateOptions
from windwatch.options.prognosis import RulOptions
from windwatch.options.reading import ExclusionOptions, SelectionOptions, SensorOptions
from windwatch.options.results import LabelledOptions
from windwatch.tables.inputs import Exclusions, LabelSources

FUNCTIONS = [name for name in windwatch.__all__ if name.islower()]


def test_python_gives_what_the_commands_give(tmp_path):
    path = write_csv(tmp_path / "healthy.csv", T1=healthy())
    windwatch.save(windwatch.fit(windwatch.read(path, drop="a"), alpha=0.02), tmp_path / "api")
    commands.windwatch("fit", path, "--drop", "a", "--alpha", 0.02, "-o", tmp_path / "cli")
    assert (tmp_path / "api").read_bytes() == (tmp_path / "cli").read_bytes()
    scores = windwatch.score(windwatch.load(tmp_path / "api"), windwatch.read(path))
    rows = commands.windwatch("score", tmp_path / "cli", path).rows
    assert scores["spe"].tolist() == [float(row["spe"]) for row in rows]


def test_a_table_of_the_users_own_is_accepted():
    times = pd.date_range("2024-03-01 01:00", periods=1000, freq="10min", tz="Europe/Paris")
    table = pd.DataFrame(healthy().values, columns=CHANNELS, index=times)
    scores = windwatch.score(windwatch.fit(table), table)
    assert scores["time"][0] == pd.Timestamp("2024-03-01T00:00Z")
    assert windwatch.validate(table)["far"] < 0.03
    features = pd.DataFrame(wearing().values)
    assert windwatch.score(windwatch.fit_rul(features), features)["rul_seconds"].iloc[-1] == 0
    with pytest.raises(windwatch.InputError, match="time"):
        windwatch.fit(table.assign(time="noon"))


async def test_the_live_path_in_a_few_lines(broker, tmp_path):
    model = windwatch.fit(windwatch.read(write_csv(tmp_path / "h.csv", T1=healthy())))
    windwatch.save(model, tmp_path / "m")
    recording, port = windwatch.read(write_csv(tmp_path / "f.csv", T1=faulty())), free_port()
    worker = asyncio.create_task(
        windwatch.monitor(str(broker), models=[tmp_path / "m"], state=tmp_path, port=port)
    )
    await asyncio.to_thread(wait_for, lambda: get(port, "/readyz"), "the worker")
    await windwatch.replay(recording, str(broker), speed="max")
    await asyncio.to_thread(
        wait_for, lambda: metric(get(port, "/metrics"), "windwatch_samples_total"), "the samples"
    )
    worker.cancel()
    await asyncio.wait([worker])
    pd.testing.assert_frame_equal(windwatch.history(tmp_path), windwatch.score(model, recording))
    assert windwatch.history(tmp_path, alarms=True)["active"].tolist() == [1, 0]


def test_dir_lists_the_api():
    assert [name for name in dir(windwatch) if not name.startswith("_")] == windwatch.__all__


def test_the_manual_lists_every_function():
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    assert [name for name in FUNCTIONS if f"`{name}`" not in page] == []


@pytest.mark.parametrize("name", FUNCTIONS)
def test_help_explains_each_parameter_the_result_and_an_example(name):
    function = getattr(windwatch, name)
    about, _, rest = function.__doc__.partition("\nReturns\n")
    explained = re.findall(r"\w+", " ".join(re.findall(r"(?m)^\S.*(?=\n    \S)", about)))
    for parameter in inspect.signature(function).parameters.values():
        assert parameter.kind is not parameter.VAR_KEYWORD
        assert parameter.annotation not in (parameter.empty, Any)
        assert parameter.name in explained
    assert f"windwatch.{name}(" in rest.partition("\nExamples\n")[2]


@pytest.mark.parametrize(
    ("settings", "group"),
    [
        (Selection, SelectionOptions),
        (Sensor, SensorOptions),
        (Access, AccessOptions),
        (Exclusions, ExclusionOptions),
        (LabelSources, LabelledOptions),
        (Settings, FitOptions),
        (Settings, ValidateOptions),
        (CurveSettings, PowerCurveOptions),
        (RulSettings, RulOptions),
        (FaultSettings, FaultOptions),
    ],
)
def test_each_setting_is_an_option_that_tells_its_true_default(settings, group):
    for field in dataclasses.fields(settings):
        if field.default is not dataclasses.MISSING:
            option = get_args(group.__annotations__[field.name])[1]
            default = None if isinstance(field.default, tuple) else field.default
            assert option.default == default, field.name


@pytest.mark.parametrize(
    ("group", "settings"),
    [
        (FitOptions, [Settings, Exclusions]),
        (PowerCurveOptions, [CurveSettings, Exclusions]),
        (RulOptions, [RulSettings]),
        (FaultOptions, [FaultSettings, LabelSources]),
        (ReplayOptions, [Sensor, Access]),
    ],
)
def test_no_option_is_taken_and_then_ignored(group, settings):
    used = {field.name for kind in (*settings, Selection) for field in dataclasses.fields(kind)}
    assert set(group.__annotations__) <= used


def test_mypy_refuses_a_wrong_option_in_every_function(tmp_path):
    right = 'windwatch.fit("x.csv", context=["power"], alpha=0.02, since=datetime.date.today())'
    wrong = [
        'windwatch.fit("x.csv", alpha="small")',
        'windwatch.fitt("x.csv")',
        *(f"windwatch.{name}(misspelt=1)" for name in FUNCTIONS),
    ]
    program = tmp_path / "program.py"
    program.write_text("\n".join(["import datetime, windwatch", right, *wrong]))
    # From the project's folder, mypy finds the cache that `make lint` has filled.
    command = [sys.executable, "-m", "mypy", str(program)]
    said = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    assert "program.py:2:" not in said
    assert re.search('program.py:3: error: Argument "alpha"', said)
    assert re.search('program.py:4: error: Module has no attribute "fitt"', said)
    for name in FUNCTIONS:
        assert f'Unexpected keyword argument "misspelt" for "{name}"' in said


def test_a_wrong_option_is_refused_with_the_right_one():
    with pytest.raises(TypeError, match=r"fit\(\) .* 'contexts'. Did you mean 'context'"):
        windwatch.fit("x.csv", contexts="power")


@pytest.fixture
def recording(tmp_path):
    return write_csv(tmp_path / "T1.csv", T1=healthy())


def test_a_file_serves_wherever_a_table_or_a_model_does(recording, tmp_path):
    table = windwatch.read(recording)
    windwatch.save(windwatch.fit(str(recording), drop="h"), tmp_path / "m")
    from_files = windwatch.score(tmp_path / "m", recording)
    from_objects = windwatch.score(windwatch.fit(table, drop="h"), table)
    pd.testing.assert_frame_equal(from_files, from_objects)


def test_a_table_is_understood_as_its_file_is(tmp_path):
    export = windwatch.read(write_csv(tmp_path / "h.csv", T1=healthy(50), T2=healthy(50, seed=1)))
    export = export.rename(columns={"time": "Timestamp", "turbine": "Turbine_ID"})
    export["c"] = export["c"].astype(object)
    export.loc[7, "c"] = "Bad"
    export.to_csv(tmp_path / "export.csv", index=False)
    table = windwatch.read(export)
    pd.testing.assert_frame_equal(table, windwatch.read(tmp_path / "export.csv"))
    assert (table["turbine"].nunique(), table["c"].isna().sum()) == (2, 1)


def test_a_model_prints_in_a_few_lines():
    for path in (ROOT / "tests/fixtures/v1").glob("*.model"):
        assert len(repr(windwatch.load(path))) < 600, path.name


def test_each_sheet_is_a_run_even_if_it_follows_the_one_before(tmp_path):
    run = windwatch.read(write_csv(tmp_path / "run.csv", T=wearing())).drop(columns="turbine")
    with zipfile.ZipFile(tmp_path / "runs.zip", "w") as archive:
        for number in (1, 2):
            later = run.assign(time=run["time"] + number * pd.Timedelta(days=len(run)))
            archive.writestr(f"run{number}.csv", later.to_csv(index=False))
    assert len(read_runs([tmp_path / "runs.zip"], {"sheet": "*"})) == 2


def test_a_table_of_events_is_left_out_of_training(recording, tmp_path):
    (tmp_path / "bad.csv").write_text("start,end\n2024-03-01T00:00Z,2024-03-01T16:30Z\n")
    assert windwatch.fit(recording, exclude_events=str(tmp_path / "bad.csv")).training.rows == 900


def test_labels_are_read_in_the_time_zone_that_is_given(recording, tmp_path):
    table = windwatch.read(write_csv(tmp_path / "f.csv", T1=faulty()))  # 16:40 to 09:10 UTC
    (tmp_path / "log.csv").write_text("start,end\n2024-03-02 01:40,2024-03-02 18:10\n")
    model = windwatch.fit(recording)
    local = windwatch.evaluate(model, table, labels=tmp_path / "log.csv", timezone="Asia/Tokyo")
    assert local["detection_rate"] == 1
    assert windwatch.evaluate(model, table, labels=tmp_path / "log.csv")["detection_rate"] < 0.6


@pytest.mark.parametrize(
    "since",
    [
        "2024-03-02",
        datetime.date(2024, 3, 2),
        datetime.datetime(2024, 3, 2, tzinfo=datetime.UTC),
        pd.Timestamp("2024-03-02"),
        pd.Timestamp("2024-03-02 01:00", tz="Europe/Paris"),
        np.datetime64("2024-03-02T00:00:00.000000000"),
    ],
    ids=repr,
)
def test_a_time_may_be_of_any_usual_type(recording, since):
    assert windwatch.read(recording, since=since)["time"][0] == pd.Timestamp("2024-03-02T00:00Z")


def test_values_from_numpy_and_pandas_give_the_model_of_plain_ones(recording, tmp_path):
    columns = windwatch.read(recording).columns
    fancy = windwatch.fit(
        recording,
        alpha=np.float64(0.02),
        lags=np.int64(1),
        checks=np.True_,
        context=columns[2:4],
        producing=np.str_("a>0"),
        settle=pd.Timedelta("20min"),
    )
    options = {"alpha": 0.02, "lags": 1, "checks": True, "producing": "a>0", "settle": "1200s"}
    windwatch.save(fancy, tmp_path / "fancy")
    windwatch.save(windwatch.fit(recording, context=["a", "b"], **options), tmp_path / "plain")
    assert (tmp_path / "fancy").read_bytes() == (tmp_path / "plain").read_bytes()
    assert windwatch.load(tmp_path / "fancy").settings.lags == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: windwatch.fit(), "Give a recording"),
        (lambda: windwatch.fit(np.zeros((9, 2))), "not a ndarray"),
        (lambda: windwatch.score(pd.DataFrame(), "x.csv"), "Give the model first"),
    ],
)
def test_a_wrong_argument_is_named(call, message):
    with pytest.raises(windwatch.InputError, match=message):
        call()


def test_a_report_does_not_replace_its_recording(recording):
    with pytest.raises(windwatch.InputError, match="is an input"):
        windwatch.report(windwatch.fit(recording), recording, output=recording)
