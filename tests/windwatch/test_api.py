import asyncio

import pandas as pd
import pytest

import windwatch
from stream.transports.trial_broker import free_port
from tests.support import commands
from tests.support.processes import get, metric, wait_for
from tests.support.samples import CHANNELS, faulty, healthy, wearing, write_csv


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
