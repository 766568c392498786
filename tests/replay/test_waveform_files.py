import numpy as np
import pytest
from scipy import io

from monitors.core.clock import SECOND, parse_time
from monitors.errors import InputError
from replay.reading.snapshots import find_snapshots
from replay.selection import Sensor
from replay.simulator.waveforms import simulate_waveform
from tests.support.commands import windwatch

SAMPLES = np.random.default_rng(0).integers(-3000, 3000, 2048) / 2**15
CLOCK = np.arange(2048) / 8000

WRITERS = {
    "a.mat": lambda path: io.savemat(path, {"vibration": SAMPLES, "t": CLOCK, "fs": 8000}),
    "a.wav": lambda path: io.wavfile.write(path, 8000, (SAMPLES * 2**15).astype(np.int16)),
    "a.npy": lambda path: np.save(path, SAMPLES),
    "a.npz": lambda path: np.savez(path, accel=SAMPLES[:, None], rate=8000),
    "a.txt": lambda path: np.savetxt(path, SAMPLES),
    "tabs": lambda path: np.savetxt(path, np.c_[CLOCK, SAMPLES], delimiter="\t"),
    "a.csv": lambda path: np.savetxt(
        path, np.c_[CLOCK, SAMPLES], delimiter=";", header="t;g", comments=""
    ),
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_the_same_samples(tmp_path, name):
    WRITERS[name](tmp_path / name)
    (snapshot,) = find_snapshots(tmp_path / name, Sensor(rate=8000), None)
    np.testing.assert_array_equal(snapshot.load().samples, SAMPLES)


@pytest.mark.parametrize(
    ("names", "times"),
    [
        (["data-20130311T030024Z.txt"], [parse_time("2013-03-11T03:00:24")]),
        (["2004.02.12.10.32.39"], [parse_time("2004-02-12T10:32:39")]),
        (
            ["acc_10.txt", "acc_9.txt", "temp_1.txt", "notes.md"],
            [9 * 60 * SECOND, 10 * 60 * SECOND],
        ),
    ],
)
def test_a_folder_is_timed_by_its_names(tmp_path, names, times):
    for name in names:
        np.savetxt(tmp_path / name, SAMPLES)
    assert [snapshot.time for snapshot in find_snapshots(tmp_path, Sensor(), "1min")] == times


@pytest.mark.parametrize(
    ("name", "sensor", "message"),
    [
        ("a.npy", {}, "Give `rate`"),
        ("a.mat", {"variable": "x"}, "holds 'vibration'"),
        ("tabs", {"rate": 1, "column": 0}, r"of which \[1\] look like vibration"),
        ("a.wav", {"bearing": "9,8,39"}, "Give `shaft_rpm`"),
        ("a.wav", {"bearing": "9,39,8"}, "larger pitch diameter"),
        ("a.wav", {"orders": "1,2"}, "is no bearing"),
    ],
)
def test_what_is_left_open_is_asked_for(tmp_path, name, sensor, message):
    WRITERS[name](tmp_path / name)
    with pytest.raises(InputError, match=message):
        find_snapshots(tmp_path / name, Sensor(**sensor), None)[0].load()


@pytest.mark.parametrize("name", ["a.mat", "a.wav", "a.npy", "a.npz"])
@pytest.mark.parametrize("keep", [0, 30])
def test_a_truncated_file_is_refused(tmp_path, name, keep):
    WRITERS[name](tmp_path / name)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:keep])
    assert "Cannot read" in windwatch("features", tmp_path / name, "--rate", 8000, status=2).err


def test_features_names_the_part_and_flags_a_dead_sensor(tmp_path):
    for number in range(9):
        waveform = simulate_waveform(
            np.random.default_rng(number), "inner_race" if number > 4 else None
        )
        io.savemat(
            tmp_path / f"s{number}.mat",
            {"v": waveform.samples * (number != 2), "tach": waveform.turns},
        )
    rows = windwatch("features", tmp_path, "--rate", 25600, "--bearing", "16,22,140,15").rows
    assert [row["part"] for row in rows] == [""] * 5 + ["inner_race"] * 4
    assert (rows[2]["status"], rows[2]["RMS"], rows[3]["status"]) == ("silent", "", "ok")


@pytest.mark.parametrize("run", ["Bearing1_1", "Bearing1_4"])
def test_the_rigs_own_files_give_its_features(public_data, run):
    first = windwatch(
        "features", public_data(f"femto/snapshots/{run}"), "--rate", 25600, "--column", 4
    ).rows[0]
    reference = np.genfromtxt(public_data(f"femto/features/{run}_h.csv"), delimiter=",", names=True)
    assert float(first["RMS"]) == pytest.approx(reference["RMS"][0], rel=1e-6)


def test_a_file_with_nothing_but_its_clock_is_refused(tmp_path):
    np.savetxt(tmp_path / "a.txt", CLOCK)
    assert "a clock" in windwatch("features", tmp_path / "a.txt", "--rate", 8000, status=2).err
