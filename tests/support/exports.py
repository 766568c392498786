"""Small tables in the layouts of real exports."""

from pathlib import Path

import numpy as np
import pandas as pd

import windwatch as api

TIMES = pd.date_range("2025-03-13", periods=24, freq="10min")
WIND = (8 + np.sin(np.arange(24))).round(2).tolist()
POWER = [round(1100 + 150 * (speed - 8), 1) for speed in WIND]
ROWS = list(zip(TIMES, WIND, POWER, strict=True))


def lines(header, template, rows=ROWS, footer=""):
    """`template` is filled with each row's time `t`, wind `w`, power `p` and number `n`."""
    body = [template.format(t=t, w=w, p=p, n=n) for n, (t, w, p) in enumerate(rows)]
    return "\n".join([header, *body, footer])


def write(name, content):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read(content, **selection):
    return api.read(write("t.csv", content), **selection)


def assert_the_rows(table, turbines=None, channels=("wind", "power")):
    """Each turbine has the rows of this module, and no other channel."""
    assert sorted(table.columns[2:]) == sorted(channels)
    found = table["turbine"].unique().tolist()
    assert found == turbines if turbines else len(found) == 1
    for _, rows in table.groupby("turbine"):
        assert rows["time"].dt.tz_localize(None).tolist() == TIMES.tolist()
        np.testing.assert_allclose(rows[list(channels[:2])], np.c_[WIND, POWER], rtol=1e-12)
