"""The public functions. A keyword option is the command-line option of the same name."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from monitors.core.clock import parse_duration
from monitors.core.protocol import Event, Model
from monitors.detection.settings import Settings
from monitors.diagnosis import fitting as diagnosis
from monitors.diagnosis import updating
from monitors.diagnosis.labels import Labelled
from monitors.diagnosis.settings import FaultSettings
from monitors.errors import InputError
from monitors.evaluation import scorecard
from monitors.files.modelfile import load_model, save_model
from monitors.performance.model import CurveSettings
from monitors.prognosis import fitting as prognosis
from monitors.prognosis.settings import RulSettings
from replay.datasets import data_folder, download, find_dataset
from replay.publisher import announce_repair, parse_speed, publish
from replay.reading.logs import parse_period
from replay.reading.recording import Recording, read_recording
from replay.reading.snapshots import find_snapshots, run_name
from replay.selection import Selection, Sensor, several
from stream.transports.address import Access, BrokerAddress, File
from windwatch.demo.simulation import write_farm, write_generator
from windwatch.modelling.fault_evaluation import judge_faults
from windwatch.modelling.fitting import healthy_stretches, learn, relearn, sweep
from windwatch.modelling.life_evaluation import as_detector, judge_lives
from windwatch.modelling.scoring import check_channels, score_recording
from windwatch.reporting.page import write_report
from windwatch.service.config import load_config
from windwatch.service.reloading import keep_reloading
from windwatch.service.running import running_worker, transport_for
from windwatch.tables.features import feature_sheet
from windwatch.tables.frames import from_frame, label_events, to_frame
from windwatch.tables.history import stored
from windwatch.tables.inputs import LabelSources
from windwatch.tables.inspection import inspect_file

_USUAL_RETENTION = "400d"

Texts: TypeAlias = str | Sequence[str]


def read(path: File, **selection: Any) -> pd.DataFrame:
    """A recording, as columns `turbine` and `time` and then a column for each channel."""
    return to_frame(read_recording(Path(path), Selection(**selection)))


def inspect(path: File, **selection: Any) -> list[dict[str, Any]]:
    """What a file was understood to hold, as `inspect --json` gives it."""
    return inspect_file(Path(path), Selection(**selection))


def fit(*healthy: pd.DataFrame, exclude: Texts = (), **options: Any) -> Model:
    """Fit a T²/SPE model to healthy recordings."""
    return learn(list(map(from_frame, healthy)), Settings(**options), _periods(exclude))


def fit_power_curve(*healthy: pd.DataFrame, exclude: Texts = (), **options: Any) -> Model:
    """Fit a power curve. The options `wind` and `power` name its channels."""
    return learn(list(map(from_frame, healthy)), CurveSettings(**options), _periods(exclude))


def refit(model: Model, *healthy: pd.DataFrame, exclude: Texts = ()) -> Model:
    """The next version of a model, with its settings and channels."""
    return relearn(model, list(map(from_frame, healthy)), _periods(exclude))


def validate(healthy: pd.DataFrame, *, exclude: Texts = (), **options: Any) -> dict[str, Any]:
    """False alarms on held-out folds, as `validate --json` gives them."""
    return sweep(healthy_stretches([from_frame(healthy)], _periods(exclude)), options)


def features(
    source: File, *, period: str | float | None = None, turbine: str | None = None, **sensor: Any
) -> pd.DataFrame:
    """The features of each waveform in a file or a folder."""
    snapshots = find_snapshots(Path(source), Sensor(**sensor), period)
    return feature_sheet(turbine or run_name(Path(source)), snapshots, processes=False).to_frame()


def fit_rul(*runs: pd.DataFrame, detector: Model | None = None, **options: Any) -> Model:
    """Fit a remaining-useful-life model to feature tables."""
    batches = list(_runs(runs).values())
    return prognosis.fit_rul(batches, RulSettings(**options), as_detector(detector))


def evaluate_rul(
    *runs: pd.DataFrame,
    detector: Model | None = None,
    onset_channel: str | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Leave one run out, as `rul evaluate --json` does."""
    return judge_lives(_runs(runs), RulSettings(**options), onset_channel, as_detector(detector))


def score(
    model: Model,
    recording: pd.DataFrame,
    *,
    details: bool = False,
    contributions: bool = False,
    allow_missing: bool = False,
) -> pd.DataFrame:
    """A row of results for each sample, by turbine and then by time."""
    rows = _rows_for(model, recording, allow_missing)
    return score_recording(model, rows, details, contributions).to_frame()


def evaluate(
    model: Model,
    *recordings: pd.DataFrame,
    horizon: str | float | None = None,
    allow_missing: bool = False,
    **labels: Any,
) -> dict[str, Any]:
    """Judge a model against labels or an event log, as `evaluate --json` does."""
    rows = [_rows_for(model, one, allow_missing) for one in recordings]
    streams = _labelled(LabelSources(**labels), rows, recordings)
    return asdict(scorecard.evaluate(model, streams, parse_duration(horizon or 0, zero=True)))


def fit_faults(*recordings: pd.DataFrame, detector: Model | None = None, **options: Any) -> Model:
    """Fit a fault classifier. The options include those that give the labels."""
    return diagnosis.fit_faults(_course(recordings, detector, options)[0])


def update_faults(model: Model, *recordings: pd.DataFrame, **labels: Any) -> Model:
    """The next version of a Learn++ classifier, which knows the faults of this batch too."""
    rows = list(map(from_frame, recordings))
    return updating.update_faults(
        model, _labelled(LabelSources(**labels), rows, recordings, widen=True)
    )


def evaluate_faults(
    *recordings: pd.DataFrame,
    detector: Model | None = None,
    split: str = "periods",
    healthy_rows: int | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Judge such a classifier, as `faults evaluate --json` does."""
    return asdict(judge_faults(*_course(recordings, detector, options), split, healthy_rows))


def report(
    model: Model,
    *recordings: pd.DataFrame,
    output: File,
    compare: Mapping[str, Model] | None = None,
    allow_missing: bool = False,
) -> None:
    """Write the HTML report. `compare` gives other models by the names to show for them."""
    rows = [_rows_for(model, recording, allow_missing) for recording in recordings]
    write_report(Path(output), Path(output).stem, model, rows, dict(compare or {}))


def save(model: Model, path: File) -> None:
    save_model(model, Path(path))


def load(path: File) -> Model:
    return load_model(Path(path))


def history(
    state: File,
    *,
    turbine: str | None = None,
    monitor: str | None = None,
    alarms: bool = False,
    details: bool = False,
) -> pd.DataFrame:
    """The results that a worker has stored, or its alarm changes."""
    with stored(Path(state), turbine, monitor, alarms, details) as sheet:
        return sheet.to_frame()


def simulate(
    folder: File, *, turbines: int = 7, days: int = 30, seed: int = 0, generator: bool = False
) -> None:
    """Write the recordings of a simulated farm or generator, and the list of its faults."""
    if generator:
        write_generator(Path(folder), seed)
    else:
        write_farm(Path(folder), turbines, days, seed)


def fetch(name: str, *, into: File | None = None, mirror: str | None = None) -> Path:
    """Download a public data set, and give its folder."""
    folder = Path(into or data_folder()) / name
    download(find_dataset(name), folder, mirror)
    return folder


async def replay(
    recording: pd.DataFrame,
    broker: str,
    *,
    speed: float | str = 1,
    source: str = "scada",
    loop: bool = False,
    packed: bool = False,
    **access: Any,
) -> None:
    """Publish a recording over MQTT."""
    address = BrokerAddress.parse(broker, Access(**access))
    await publish(from_frame(recording), address, parse_speed(speed), source, loop, packed=packed)


async def repair(turbine: str, broker: str, *, monitor: str | None = None, **access: Any) -> None:
    """Tell the worker that a bearing is new."""
    await announce_repair(turbine, monitor, BrokerAddress.parse(broker, Access(**access)))


async def monitor(
    broker: str | None = None,
    *,
    models: Sequence[File] = (),
    config: File | None = None,
    state: File = "windwatch-state",
    host: str = "127.0.0.1",
    port: int = 9108,
    retention: str | float | None = None,
    **access: Any,
) -> None:
    """Run a worker until this task is cancelled."""
    load = partial(load_config, list(map(Path, models)), Path(config) if config else None)
    settings = load()
    if not (url := broker or settings.url):
        raise InputError("Give --broker, or a `url` under [broker] in the configuration.")
    nodes = BrokerAddress.parse_nodes(url, settings.with_access(Access(**access)))
    keep = parse_duration(retention or settings.retention or _USUAL_RETENTION)
    transport, place = transport_for(nodes, settings), (Path(state), host, port)
    service = running_worker(
        transport, settings.assignments, *place, intake=settings.intake, retention=keep
    )
    async with service as (worker, _):
        await keep_reloading(worker, settings, load)


def _labelled(
    labels: LabelSources,
    rows: Sequence[Recording],
    frames: Sequence[pd.DataFrame],
    widen: bool = False,
) -> list[Labelled]:
    column = labels.label_column
    in_columns = [label_events(frame, column) for frame in frames] if column else []
    return labels.streams(rows, in_columns=in_columns, widen=widen)


def _course(
    frames: Sequence[pd.DataFrame], detector: Model | None, options: dict[str, Any]
) -> tuple[diagnosis.FaultDataset, list[Labelled]]:
    labels = LabelSources(
        **{one.name: options.pop(one.name) for one in fields(LabelSources) if one.name in options}
    )
    streams = _labelled(labels, list(map(from_frame, frames)), frames, widen=True)
    settings = FaultSettings(**options)
    course = diagnosis.prepare_dataset(streams, settings, labels.giveaways(), as_detector(detector))
    return course, streams


def _runs(frames: Sequence[pd.DataFrame]) -> Recording:
    pairs = [pair for frame in frames for pair in from_frame(frame).items()]
    return {f"{number}: {name}": batch for number, (name, batch) in enumerate(pairs, 1)}


def _periods(exclude: Texts) -> list[Event]:
    return [parse_period(text) for text in several(exclude)]


def _rows_for(model: Model, recording: pd.DataFrame, allow_missing: bool) -> Recording:
    rows = from_frame(recording)
    check_channels(model, rows, "The table", allow_missing)
    return rows
