"""`windwatch review` with no options: on real farms, live, and on a large simulated farm."""

import asyncio
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import windwatch
from benchmarks.common import recording, table
from benchmarks.rig import RunningWorker, mosquitto, running, wait_for
from monitors.core.batch import Batch
from monitors.core.clock import SECOND, format_time, from_datetime, parse_time
from replay.datasets import data_folder
from replay.reading.recording import Recording
from replay.simulator.turbine import RATED_POWER, Condition, run_turbine
from replay.simulator.weather import DAY, HOUR, STEP, lag, make_weather, wander
from stream.transports.trial_broker import free_port
from windwatch.api.review import ReviewJob
from windwatch.findings.finding import Finding
from windwatch.findings.folder import CONFIGURATION
from windwatch.findings.review import Review, review_farm
from windwatch.findings.roles.choice import find_roles

_FARMS = {
    "la-haute-borne": "la-haute-borne/la-haute-borne-data-2014-2015.csv.gz",
    "enercon": "enercon/SCADA_data.csv.gz",
    "summer-farm": "summer-farm/scada.parquet",
    "hot-gearbox": "hot-gearbox/scada.parquet",
}
# Farm, turbine, a time within the stop, and the MWh that it cost by an independent reckoning.
_KNOWN_STOPS = [
    ("la-haute-borne", "R80711", "2015-07-27", 37.5),
    ("la-haute-borne", "R80736", "2015-05-05T08:00", 11.0),
    ("enercon", "SCADA_data", "2015-01-04", 175.0),
]
_LIVE = ("la-haute-borne", "summer-farm")
_HEAT = ("anomaly", "drift")
_PLANTED = ("WGENBearNDETemp", "WGENBearDETemp", "WTRMBearTemp")  # one for each turbine, in turn
_PLANTED_FROM = "2016-08-25"
_DAYS_PER_DEGREE = 3

_CHANNELS = 40
_DAYS = 730
_SAMPLED_EVERY = 0.2  # seconds, for memory


def findings_of(farm: Recording) -> list[Finding]:
    return review_farm(farm, find_roles(farm)).findings


def real_farms() -> str:
    found = {name: findings_of(recording(file)) for name, file in _FARMS.items()}
    overview = [
        [
            f"`{name}`",
            len(findings),
            sum(one.kind in _HEAT for one in findings),
            findings[0].summary,
        ]
        for name, findings in found.items()
    ]
    stops = []
    for name, turbine, moment, reference in _KNOWN_STOPS:
        row: list[object] = [f"`{name}`, {moment[:10]}", reference, "missed", ""]
        for rank, one in enumerate(found[name], 1):
            covers = one.start <= parse_time(moment) < one.end
            if (one.kind, one.turbine) == ("stop", turbine) and covers:
                row[2:] = f"{one.lost_mwh:.1f}", rank
        stops.append(row)
    return "\n\n".join(
        [
            table(["Farm", "Findings", "Of heat", "The first"], overview),
            table(["Known stop", "Reference, MWh", "Found, MWh", "Rank"], stops),
        ]
    )


def planted_drifts() -> str:
    """One review of `summer-farm` for each turbine, with a drift in that turbine alone."""
    farm = recording(_FARMS["summer-farm"])
    ranks, counts = [], []
    for number, (turbine, batch) in enumerate(farm.items()):
        channel = _PLANTED[number % len(_PLANTED)]
        findings = findings_of(farm | {turbine: _with_drift(batch, channel)})
        places = [(one.turbine, one.channel) for one in findings]
        ranks.append(places.index((turbine, channel)) + 1 if (turbine, channel) in places else 0)
        counts.append(sum(one.kind in _HEAT for one in findings))
    header = ["Planted", "Ranked first", "Among the first three", "Missed", "Most findings of heat"]
    among_three = sum(0 < rank <= 3 for rank in ranks)
    return table(header, [[len(ranks), ranks.count(1), among_three, ranks.count(0), max(counts)]])


def _with_drift(batch: Batch, channel: str) -> Batch:
    days = (batch.times - parse_time(_PLANTED_FROM)) / SECOND / DAY
    values = batch.values.copy()
    values[:, batch.channels.index(channel)] += np.maximum(days, 0) / _DAYS_PER_DEGREE
    return Batch(batch.times, batch.channels, values)


def live_alarms() -> str:
    """Each folder in a real worker, to which the reviewed rows are replayed over Mosquitto."""
    body = []
    for name in _LIVE:
        with tempfile.TemporaryDirectory() as folder:
            source = data_folder() / _FARMS[name]
            review = ReviewJob.open([source], Path(folder), {}).run()
            live = _replayed(source, Path(folder), review)
        reviewed = {
            (turbine, monitor, change.time)
            for turbine, one in review.turbines.items()
            for monitor, monitored in one.monitors.items()
            for change in monitored.changes
            if change.active
        }
        explained = sum(
            any(turbine in one.turbines and one.start <= at <= one.end for one in review.findings)
            for turbine, _, at in live
        )
        body.append([f"`{name}`", len(reviewed), len(live), len(reviewed & live), explained])
    header = ["Farm", "Alarms in the review", "Alarms live", "At the same time", "Within a finding"]
    return table(header, body)


def _replayed(source: Path, folder: Path, review: Review) -> set[tuple[str, str, int]]:
    """The turbine, monitor and time of each alarm that the worker raised."""
    port = free_port()
    state = folder / "state"
    samples = sum(
        sum(monitored.statuses.values())
        for one in review.turbines.values()
        for monitored in one.monitors.values()
    )
    with mosquitto() as broker:
        options = ["--broker", broker, "--port", port, "--state", state]
        command = [sys.executable, "-m", "windwatch", "monitor", "--config", folder / CONFIGURATION]
        with running(*command, *options) as process:
            worker = RunningWorker(process, port, state)
            wait_for(lambda: worker.get("/readyz"))
            since = format_time(review.healthy_until)
            asyncio.run(windwatch.replay(source, str(broker), speed="max", since=since))
            wait_for(lambda: worker.total("samples_total") >= samples)
            process.terminate()
            process.wait()
    raised = windwatch.history(state, alarms=True).query("active == 1")
    times = [from_datetime(moment) for moment in raised["time"]]
    return set(zip(raised["turbine"], raised["monitor"], times, strict=True))


def large_farm() -> str:
    body = []
    costs = []
    with tempfile.TemporaryDirectory() as folder:
        for turbines in (5, 50):
            path = Path(folder, f"{turbines}.parquet")
            write_large_farm(path, turbines)
            output = Path(folder, f"review-{turbines}")
            wall, cpu, gigabytes = _cost("review", str(path), "-o", str(output))
            findings = len((output / "findings.csv").read_text(encoding="utf-8").splitlines()) - 1
            costs.append((wall, cpu))
            times = f"{wall / costs[0][0]:.1f}", f"{cpu / costs[0][1]:.1f}"
            body.append([turbines, f"{wall:.0f}", *times, f"{cpu / wall:.1f}", f"{gigabytes:.2f}"])
            body[-1].append(findings)
    header = ["Turbines", "Seconds", "Time, over that of 5", "CPU time, over that of 5"]
    return table([*header, "Cores in use", "Peak memory, GB", "Findings"], body)


def write_large_farm(path: Path, turbines: int) -> None:
    """Healthy but for their service stops. The simulator's channels, and more temperatures."""
    steps = _DAYS * DAY // STEP
    times = parse_time("2023-01-01") + np.arange(steps) * STEP * SECOND
    site, *own = np.random.default_rng(0).spawn(turbines + 1)
    weather = make_weather(site, times)
    writer = None
    for number, random in enumerate(own, 1):
        channels = run_turbine(random, weather, Condition.healthy(steps))
        load = np.maximum(channels["power"], 0) / RATED_POWER
        for part in range(_CHANNELS - len(channels)):
            heat = weather.ambient + 10 + (10 + part) * load + 0.3 * wander(random, steps, 6 * HOUR)
            noise = 0.3 * random.standard_normal(steps)
            channels[f"part_{part + 1}_temp"] = lag(heat, (0.5 + part / 10) * HOUR) + noise
        columns = {name: values.round(2) for name, values in channels.items()}
        names = [f"sim-{number:02}"] * steps
        rows = pa.table({"turbine": names, "time": times.astype("datetime64[us]"), **columns})
        writer = writer or pq.ParquetWriter(path, rows.schema)
        writer.write_table(rows)
    if writer:
        writer.close()


def _cost(*arguments: str) -> tuple[float, float, float]:
    """Seconds, CPU seconds and peak gigabytes of a command, with all the processes it starts."""
    command = [sys.executable, "-m", "windwatch", *arguments]
    started = time.monotonic()
    cpu: dict[int, float] = {}
    peak = 0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            usage = _usage(process.pid)
            cpu |= {pid: seconds for pid, (seconds, _) in usage.items()}
            peak = max(peak, sum(resident for _, resident in usage.values()))
            time.sleep(_SAMPLED_EVERY)
    if process.returncode:
        raise RuntimeError(f"windwatch {arguments[0]} failed")
    return time.monotonic() - started, sum(cpu.values()), peak / 1e9


def _usage(parent: int) -> dict[int, tuple[float, int]]:
    """CPU seconds and resident bytes of a process and of its children, from Linux's /proc."""
    usage = {}
    for stat in Path("/proc").glob("[0-9]*/stat"):
        try:
            fields = stat.read_text().rpartition(")")[2].split()
        except OSError:  # it has just ended
            continue
        pid = int(stat.parent.name)
        its_parent, user, system, pages = (int(fields[field]) for field in (1, 11, 12, 21))
        if parent in (pid, its_parent):
            seconds = (user + system) / os.sysconf("SC_CLK_TCK")
            usage[pid] = seconds, pages * os.sysconf("SC_PAGE_SIZE")
    return usage
