"""Cases: reading them, acting on them, and learning from them."""

import getpass
import secrets
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

import msgspec
import pandas as pd

from monitors.core.clock import parse_duration
from monitors.errors import InputError
from replay.selection import several
from stream.messages.requests import Ack, Forget, Request
from stream.messages.topics import ACK, FORGET, topic_for
from stream.transports.address import Access, BrokerAddress
from stream.transports.mqtt.sending import deliver_one
from windwatch.api.public import plain, public
from windwatch.options.cases import AckOptions, OnlyOpen, OnlyVerdicts
from windwatch.options.definition import File, Files, pick
from windwatch.options.live import USUAL_STATE, AccessOptions, OnlyMonitor, OnlyTurbine
from windwatch.service.cases import FIELDS, as_record, label_sheet, read_cases
from windwatch.tables.inputs import refuse_to_overwrite


@public
def cases(
    state: Files = USUAL_STATE,
    *,
    open: OnlyOpen = False,  # noqa: A002
    turbine: OnlyTurbine = None,
    monitor: OnlyMonitor = None,
) -> pd.DataFrame:
    """List a worker's cases, the most pressing first. The worker may be running.

    Parameters
    ----------
    state
        The worker's folder, or a list with the folder of each worker of a cluster.

    Returns
    -------
    A row for each case. `end` is empty while it lasts, and `acts` lists what was done about it.

    Examples
    --------
    This needs a broker, such as `windwatch broker`. A worker that has had no sample has no case:

    >>> import asyncio, contextlib
    >>> import windwatch
    >>> files = windwatch.simulate("sim")
    >>> windwatch.save(windwatch.fit_rul("sim/bearing-runs.csv"), "bearing.model")
    >>> worker = windwatch.monitor("mqtt://127.0.0.1:1883", models=["bearing.model"], port=9108)
    >>> with contextlib.suppress(TimeoutError):
    ...     asyncio.run(asyncio.wait_for(worker, 1))
    >>> windwatch.cases("windwatch-state", open=True)["summary"].tolist()
    []
    """
    found = read_cases(_folders(state), turbine, monitor)
    records = [as_record(case) for case in found if case.is_open or not open]
    frame = pd.DataFrame(records, columns=list(FIELDS))
    for name in ("start", "end", "shelved_until"):
        frame[name] = pd.to_datetime(frame[name], utc=True, format="ISO8601")
    return frame.astype({"size": float, "lost_mwh": float})


@public
def export_cases(
    state: Files,
    output: File,
    *,
    turbine: OnlyTurbine = None,
    monitor: OnlyMonitor = None,
    verdict: OnlyVerdicts = (),
) -> int:
    """Write the closed cases as a table for `labels` and `exclude_events`.

    Parameters
    ----------
    state
        The worker's folder, or a list with the folder of each worker of a cluster.
    output
        The CSV file to write. A false alarm gets the label `normal`, and so counts as health.

    Returns
    -------
    The number of cases that were written.

    Examples
    --------
    This needs a broker, such as `windwatch broker`. A worker that has had no sample has no case:

    >>> import asyncio, contextlib
    >>> import windwatch
    >>> files = windwatch.simulate("sim")
    >>> windwatch.save(windwatch.fit_rul("sim/bearing-runs.csv"), "bearing.model")
    >>> worker = windwatch.monitor("mqtt://127.0.0.1:1883", models=["bearing.model"], port=9108)
    >>> with contextlib.suppress(TimeoutError):
    ...     asyncio.run(asyncio.wait_for(worker, 1))
    >>> windwatch.export_cases("windwatch-state", "labels.csv")
    0
    """
    folders = _folders(state)
    databases = [path for folder in folders for path in folder.glob("windwatch.sqlite*")]
    refuse_to_overwrite(Path(output), databases)
    sheet, count = label_sheet(folders, turbine, monitor, several(verdict))
    sheet.write_csv(Path(output))
    return count


@public
async def ack(turbine: str, broker: str, **options: Unpack[AckOptions]) -> None:
    """Acknowledge, shelve or close a turbine's open cases, or add a note to them.

    Parameters
    ----------
    turbine
        The turbine whose cases are meant.
    broker
        The address of the broker that its samples go to.

    Returns
    -------
    Nothing, once the broker has the message. `cases` shows the outcome.

    Examples
    --------
    This needs a broker, such as `windwatch broker`.

    >>> import asyncio
    >>> import windwatch
    >>> asyncio.run(windwatch.ack("sim-02", "mqtt://127.0.0.1:1883", note="Crew goes Monday."))
    """
    if options.get("note_only") and options.get("reopen"):
        raise InputError("Give only one of `note_only` and `reopen`.")
    fields: dict[str, Any] = {
        "case": options.get("case"),
        "monitor": options.get("monitor"),
        "note": options.get("note") or "",
        "close": options.get("close"),
        "by": options.get("by") or _login_name(),
    }
    if (shelve := options.get("shelve")) is not None:
        fields["shelve"] = parse_duration(plain(shelve))
    if options.get("note_only"):
        fields["action"] = "note"
    if options.get("reopen"):
        fields["action"] = "reopen"
    try:
        request = Ack(id=secrets.token_hex(8), time=datetime.now(UTC), **fields)
    except ValueError as error:
        raise InputError(f"Nothing was sent: {error}.") from None
    await _send(turbine, ACK, request, BrokerAddress.parse(broker, pick(Access, options)))


@public
async def forget(turbine: str, broker: str, **access: Unpack[AccessOptions]) -> None:
    """Tell the worker to stop expecting a turbine that was retired, or whose name was mistyped.

    Its alarms are cleared and its states dropped, and its history stays. If it sends again, it
    starts afresh.

    Parameters
    ----------
    turbine
        The turbine to forget.
    broker
        The address of the broker that its samples went to.

    Returns
    -------
    Nothing, once the broker has the message. The worker's log has the outcome.

    Examples
    --------
    This needs a broker, such as `windwatch broker`.

    >>> import asyncio
    >>> import windwatch
    >>> asyncio.run(windwatch.forget("sim-O7", "mqtt://127.0.0.1:1883"))
    """
    await _send(turbine, FORGET, Forget(), BrokerAddress.parse(broker, pick(Access, access)))


async def _send(turbine: str, leaf: str, request: Request, broker: BrokerAddress) -> None:
    if not turbine:
        raise InputError("The turbine's name is empty.")
    await deliver_one(topic_for(turbine, leaf), msgspec.json.encode(request), broker)


def _login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return ""


def _folders(state: Files) -> list[Path]:
    return [Path(state)] if isinstance(state, str | PathLike) else [Path(one) for one in state]
