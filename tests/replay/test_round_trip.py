"""One recording, written in each layout with random names, orders and delimiters."""

import csv
import os
import random
import string
import zipfile

import numpy as np
import pandas as pd
import pytest

import windwatch as api

SEEDS = range(int(os.environ.get("WINDWATCH_ROUND_TRIPS", "8")))
TIME_FORMATS = [
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%dT%H:%M:%SZ",
    "%Y/%m/%d %H:%M",
    "%Y_%m_%d_%H_%M_%S",
    "%d.%m.%Y %H:%M",
    "%d %m %Y %H:%M",
    "%m/%d/%Y %I:%M:%S %p",
    "%d-%b-%Y %H:%M",
    "%Y%m%dT%H%M%S",
]


class Export:
    """A random recording, and the habits of the program that exports it."""

    def __init__(self, seed, folder):
        self.random, self.folder = random.Random(seed), folder
        self.delimiter = self.random.choice(",;\t|")
        self.decimal = "," if self.delimiter != "," and self.random.random() < 0.5 else "."
        self.time_format = self.random.choice(TIME_FORMATS)
        self.channels = [self.name() for _ in range(self.random.randint(2, 6))]
        stem = self.random.choice(["", self.name()[:2].upper()])
        self.turbines = [
            f"{stem}{n}" for n in self.random.sample(range(11, 99), self.random.randint(2, 4))
        ]
        self.times = pd.date_range(
            "2025-03-31 20:00", periods=self.random.randint(40, 60), freq="10min"
        )
        numbers = np.random.default_rng(seed)
        levels = 100.0 * np.arange(len(self.channels))
        self.values = {
            turbine: (levels + numbers.normal(0, 5, (len(self.times), len(levels)))).round(2)
            for turbine in self.turbines
        }

    def name(self):
        letters = self.random.choices(string.ascii_lowercase, k=self.random.randint(6, 9))
        return "".join(letters)

    def keep_one_turbine(self):
        self.turbines = self.turbines[:1]

    def cell(self, value):
        if isinstance(value, pd.Timestamp):
            return value.strftime(self.time_format)
        return str(value).replace(".", self.decimal) if isinstance(value, float) else value

    def records(self, turbines=None):
        """Turbine, time and values, turbine after turbine, in time, newest first, or shuffled."""
        records = [
            (turbine, time, row.tolist())
            for turbine in turbines or self.turbines
            for time, row in zip(self.times, self.values[turbine], strict=True)
        ]
        return self.reordered(records)

    def reordered(self, records):
        order = self.random.choice(["as is", "time", "newest", "shuffled"])
        if order == "shuffled":
            return self.random.sample(records, len(records))
        if order == "as is":
            return records
        return sorted(records, key=lambda record: record[1], reverse=order == "newest")

    def write(self, header, rows, name="export.csv", above=(), below_header=(), footer=()):
        order = self.random.sample(range(len(header)), len(header))
        with (self.folder / name).open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file, delimiter=self.delimiter)
            writer.writerows(above)
            for row in [header, *below_header, *rows]:
                writer.writerow([self.cell(row[column]) for column in order])
            writer.writerows(footer)
        return self.folder / name


def turbine_column(export):
    rows = [[turbine, time, *row] for turbine, time, row in export.records()]
    return export.write([export.name(), export.name(), *export.channels], rows), {}


def long_table(export):
    good, bad = export.random.choice([("192", "0"), ("Good", "Bad"), ("0", "2147483648")])
    readings = [
        [turbine, time, channel, value, good]
        for turbine, time, row in export.records()
        for channel, value in zip(export.channels, row, strict=True)
    ]
    readings.append([*readings[0][:3], -1.5, bad])
    if export.random.random() < 0.5:
        readings.sort(key=lambda reading: reading[2])
    header = [export.name(), export.name(), export.name(), export.name(), "quality"]
    given = {"long": ",".join(header[2:])} if export.random.random() < 0.3 else {}
    return export.write(header, readings), given


def long_table_of_one_turbine(export):
    export.keep_one_turbine()
    readings = [
        [time, channel, value]
        for _, time, row in export.records()
        for channel, value in zip(export.channels, row, strict=True)
    ]
    return export.write([export.name(), export.name(), export.name()], readings), {}


def uneven_readings(export):
    export.keep_one_turbine()
    export.time_format = "%Y-%m-%d %H:%M:%S"
    readings = [
        [time + pd.Timedelta(seconds=export.random.randrange(600)), channel, value]
        for _, time, row in export.records()
        for channel, value in zip(export.channels, row, strict=True)
    ]
    path = export.write([export.name(), export.name(), export.name()], readings)
    return path, {"resample": "10min"}


def prefixes(export):
    usual, gap = export.random.random() < 0.5, export.random.choice(["_", ".", " ", " - ", "/"])
    names = {one: f"WTG{one[-2:]}" if usual else f"{export.name()}" for one in export.turbines}
    export.values = {names[turbine]: values for turbine, values in export.values.items()}
    export.turbines = list(names.values())
    header = [f"{turbine}{gap}{name}" for turbine in export.turbines for name in export.channels]
    table = np.hstack([export.values[turbine] for turbine in export.turbines]).tolist()
    rows = [[time, *row] for time, row in zip(export.times, table, strict=True)]
    return export.write([export.name(), *header], rows), {} if usual else {"turbine_prefix": True}


def pages(export):
    export.keep_one_turbine()
    rows = [[time, *row] for _, time, row in export.records()]
    blank = export.random.choice(["", "NaN"])
    paged = []
    for start in range(0, len(rows), 15):
        paged += [[row[0], *(blank for _ in export.channels)] for row in rows[:start]]
        paged += rows[start : start + 15]
    return export.write([export.name(), *export.channels], paged), {}


def day_and_clock(export):
    export.times = export.times - pd.Timestamp("2025-03-30") + pd.Timestamp("1970-01-01")
    rows = [
        [turbine, str(time.day - 1), f"{time:%H:%M}", *export.values[turbine][row].tolist()]
        for turbine in export.turbines
        for row, time in enumerate(export.times)
    ]
    return export.write([*(export.name() for _ in range(3)), *export.channels], rows), {}


def data_logger(export):
    export.keep_one_turbine()
    above = [[f"{export.name()}:", str(n)] for n in range(export.random.randint(0, 400))]
    units = ["TS", *(export.random.choice(["kW", "m/s", "Deg C"]) for _ in export.channels)]
    statistics = ["", *("Avg" for _ in export.channels)]
    rows = [[time, *row] for _, time, row in export.records()]
    header = [export.name(), *export.channels]
    footer = [["Total", *("123" for _ in export.channels)]]
    return export.write(header, rows, "a.dat", above, [units, statistics], footer), {}


def file_for_each_turbine_and_month(export):
    clock, paths = export.name(), []
    for turbine in export.turbines:
        for month in (3, 4):
            rows = [[t, *row] for _, t, row in export.records([turbine]) if t.month == month]
            name = f"{turbine}_2025-{month:02}.csv"
            paths.append(export.write([clock, *export.channels], rows, name))
    export.random.shuffle(paths)
    form = export.random.choice(["files", "folder", "zip"])
    if form == "zip":
        with zipfile.ZipFile(export.folder / "all.zip", "w") as archive:
            for path in paths:
                archive.write(path, path.name)
    return {"files": paths, "folder": export.folder, "zip": export.folder / "all.zip"}[form], {}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    "layout",
    [
        turbine_column,
        long_table,
        long_table_of_one_turbine,
        uneven_readings,
        prefixes,
        pages,
        day_and_clock,
        data_logger,
        file_for_each_turbine_and_month,
    ],
)
def test_each_layout_reads_back_as_the_same_rows(layout, seed, tmp_path):
    export = Export(seed, tmp_path)
    source, options = layout(export)
    table = api.read(source, **options)
    assert sorted(table.columns[2:]) == sorted(export.channels)
    turbines = dict(list(table.groupby("turbine")))
    if len(export.turbines) == 1:
        (only,) = turbines.values()
        turbines = {export.turbines[0]: only}
    assert sorted(turbines) == sorted(export.turbines)
    for turbine, rows in turbines.items():
        assert rows["time"].dt.tz_localize(None).tolist() == export.times.tolist()
        np.testing.assert_array_equal(rows[export.channels], export.values[turbine])
