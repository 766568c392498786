import sys

import h5py
import nptdms
import numpy as np
import pytest
import pyuff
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


def write_mat_73(path):
    """As MATLAB lays it out: HDF5 behind a header of 512 bytes, with each array transposed."""
    with h5py.File(path, "w", userblock_size=512) as file:
        file["bearing/gs"], file["bearing/sr"], file["bearing/rate"] = (
            [SAMPLES],
            [[8000.0]],
            [[25.0]],
        )
        file["note"] = np.full((5000, 1), 65, np.uint16)
        file["note"].attrs["MATLAB_class"] = np.bytes_("char")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def write_tdms(path, names=("acc",)):
    with nptdms.TdmsWriter(path) as writer:
        for number, name in enumerate(names, 1):
            channel = nptdms.ChannelObject(
                "run", name, SAMPLES * number, {"wf_increment": 1 / 8000}
            )
            writer.write_segment([channel])


def write_uff(path, function=1):
    record = pyuff.prepare_58(
        binary=1, func_type=function, id1="acc", rsp_node=1, rsp_dir=1, ref_node=1, ref_dir=1,
        data=SAMPLES, x=CLOCK, abscissa_spacing=1, abscissa_spec_data_type=17,
        ordinate_spec_data_type=12, orddenom_spec_data_type=0,
    )  # fmt: skip
    pyuff.UFF(str(path)).write_sets(record, "add")


WITH_EXTRA = {
    "a.mat": (write_mat_73, "h5py", "MAT 7.3"),
    "a.tdms": (write_tdms, "nptdms", "TDMS"),
    "a.unv": (write_uff, "pyuff", "UFF 58"),
}


@pytest.mark.parametrize("name", WITH_EXTRA)
def test_a_format_of_the_extra_gives_its_samples_and_rate_or_the_install_command(
    tmp_path, name, monkeypatch
):
    write, library, form = WITH_EXTRA[name]
    write(tmp_path / name)
    waveform = find_snapshots(tmp_path / name, Sensor(), None)[0].load()
    np.testing.assert_array_equal(waveform.samples, SAMPLES)
    assert waveform.rate == 8000
    monkeypatch.setitem(sys.modules, library, None)
    error = windwatch("features", (tmp_path / name).rename(tmp_path / "b.dat"), status=2).err
    assert f"a {form} file, which needs an extra: pip install 'windwatch[vibration]'" in error


def test_one_of_several_channels_is_chosen_by_its_short_name(tmp_path):
    write_tdms(tmp_path / "a.tdms", ["x", "y"])
    assert "'run.x', 'run.y'" in windwatch("features", tmp_path / "a.tdms", status=2).err
    (snapshot,) = find_snapshots(tmp_path / "a.tdms", Sensor(variable="y"), None)
    np.testing.assert_array_equal(snapshot.load().samples, 2 * SAMPLES)


def test_each_struct_of_an_array_has_its_own_rate(tmp_path):
    structs = np.array([(SAMPLES[:500], 4000), (SAMPLES, 8000)], [("Data", object), ("Fs", object)])
    io.savemat(tmp_path / "a.mat", {"rig": {"Y": structs, "Name": "K001"}})
    for variable, rate in [(None, 8000), ("Y(1)", 4000)]:
        assert (
            find_snapshots(tmp_path / "a.mat", Sensor(variable=variable), None)[0].load().rate
            == rate
        )


def test_a_spectrum_is_not_taken_for_a_waveform(tmp_path):
    write_uff(tmp_path / "a.uff", function=4)
    assert "no time record" in windwatch("features", tmp_path / "a.uff", status=2).err


def test_a_rate_too_low_for_vibration_is_refused_and_the_option_wins(tmp_path, caplog):
    io.savemat(tmp_path / "a.mat", {"gs": SAMPLES, "rate": 25})
    assert "with --rate" in windwatch("features", tmp_path / "a.mat", status=2).err
    assert find_snapshots(tmp_path / "a.mat", Sensor(rate=8000), None)[0].load().rate == 8000
    assert "gives a rate of 25 Hz" in caplog.text
