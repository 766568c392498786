"""The live page's files, and the JSON that it exchanges. That JSON is for the page alone."""

import asyncio
import time
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from aiohttp import web

from monitors.channels.findings import describe_findings
from monitors.core.clock import SECOND, format_time
from monitors.core.protocol import OK
from monitors.errors import InputError
from stream.messages.requests import Ack, Forget, decode_request
from stream.messages.samples import RejectedError
from stream.scoring.cases.case import Case
from stream.scoring.turbine_monitor import TurbineMonitor
from stream.scoring.view import Views
from stream.storage.history import AlarmEvent, History
from stream.web.access import ACCESS
from stream.web.live.case_cards import case_card
from stream.web.live.charts import ChartChoice, TurbineCharts, turbine_charts
from stream.web.live.overview import Search, TurbineStatus, overview
from stream.worker import StaleError, Worker

T = TypeVar("T")

_ALARMS_SHOWN = 30
_RECENT_REJECTION = 3600.0  # seconds; longer than the period of any usual SCADA data
_STATIC = Path(__file__).with_name("static")
_POLICY = (
    # plotly writes styles into the page, and images into data addresses.
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    # In another site's frame, an operator could be led to click a button unawares.
    "frame-ancestors 'none'; base-uri 'none'; form-action 'none'"
)


class LivePage:
    """The store is read in a thread, on a connection of its own, so a visitor delays no scoring."""

    def __init__(self, worker: Worker, views: Views, state: Path, caption: str) -> None:
        self._worker, self._views, self._state, self._caption = worker, views, state, caption

    def routes(self) -> list[web.AbstractRouteDef]:
        return [
            web.get("/", self._index),
            web.get("/live/plotly.js", self._plotly),
            web.get("/live/fleet", self._fleet),
            web.get("/live/turbine", self._turbine),
            web.get("/live/charts", self._charts),
            web.post("/live/ack", self._ack),
            web.post("/live/forget", self._forget),
            web.static("/live/static", _STATIC),
        ]

    async def _index(self, _: web.Request) -> web.StreamResponse:
        return web.FileResponse(_STATIC / "index.html")

    async def _plotly(self, _: web.Request) -> web.StreamResponse:
        return web.FileResponse(plotly_script())

    async def _fleet(self, request: web.Request) -> web.Response:
        fleet = await overview(self._worker, time.time(), _query(request, Search))
        events = await asyncio.to_thread(self._latest_alarms)
        alarms = [self._log_entry(event) for event in events]
        return self._answer(request, **vars(fleet), alarms=alarms, rejections=self._rejections())

    async def _turbine(self, request: web.Request) -> web.Response:
        name = request.query.get("id", "")
        stored = await asyncio.to_thread(self._stored_cases, name)
        monitors, now = self._worker.monitors_of(name), time.time()
        status = TurbineStatus(monitors, self._worker.cases_of(name), now) if monitors else None
        current = status.cases if status else []
        numbers = {case.number for case in current}
        past = [case for case in reversed(stored) if case.number not in numbers]
        latest = max((monitor.record.time for monitor in monitors), default=0)
        return self._answer(
            request,
            turbines=[status.summary()] if status else [],
            cases=[case_card(case, self._views, latest, now) for case in current],
            past_cases=[case_card(case, self._views, latest, now) for case in past],
            monitors=[self._monitor(monitor) for monitor in monitors],
            rejections=self._rejections(name),
        )

    async def _charts(self, request: web.Request) -> web.Response:
        name, choice = request.query.get("id", ""), _query(request, ChartChoice)
        if not (monitors := self._worker.monitors_of(name)):
            raise web.HTTPNotFound(text="This worker has no samples of that turbine.")
        cases = TurbineStatus(monitors, self._worker.cases_of(name), time.time()).cases

        def draw() -> TurbineCharts:
            with History(self._state) as history:
                pressing = cases[0] if cases else None
                return turbine_charts(history, monitors, self._views, choice, pressing)

        try:
            return _json(await asyncio.to_thread(draw))
        except InputError as error:
            raise web.HTTPBadRequest(text=str(error)) from None

    async def _ack(self, request: web.Request) -> web.Response:
        return await self._write(request, Ack)

    async def _forget(self, request: web.Request) -> web.Response:
        return await self._write(request, Forget)

    async def _write(self, request: web.Request, kind: type[Ack] | type[Forget]) -> web.Response:
        """Answers once the act is stored. `PageAccess` has let the visitor in."""
        try:
            wish = decode_request(await request.read(), kind)
            await self._worker.request(request.query.get("id", ""), wish)
        except RejectedError as error:
            raise web.HTTPBadRequest(text=str(error)) from None
        except StaleError:
            raise web.HTTPConflict(text="The turbine is changing workers. Try again.") from None
        return _json({})

    def _answer(self, request: web.Request, **content: Any) -> web.Response:
        content["caption"], content["trouble"] = self._caption, self._worker.trouble
        content["writing"] = request.app[ACCESS].writing(request)
        return _json(content)

    def _latest_alarms(self) -> list[AlarmEvent]:
        with History(self._state) as history:
            return history.latest_alarms(_ALARMS_SHOWN, None)

    def _stored_cases(self, turbine: str) -> list[Case]:
        with History(self._state) as history:
            return history.cases(turbine)

    def _rejections(self, turbine: str | None = None) -> list[dict[str, Any]]:
        return [
            {
                "reason": one.reason.replace("_", " "),
                "topic": one.topic,
                "turbine": one.turbine,
                "detail": one.detail,
                "count": one.count,
                "last": format_time(int(one.last) * SECOND),
                "recent": time.time() - one.last < _RECENT_REJECTION,
                "unwatched": bool(one.turbine) and not self._worker.monitors_of(one.turbine),
            }
            for one in self._worker.tally.rejections()
            if turbine in (None, one.turbine)
        ]

    def _monitor(self, monitor: TurbineMonitor) -> dict[str, Any]:
        record = monitor.record
        status = record.latest.get("status", OK)
        if status != OK:
            reading = f"not scored now: {status.replace('_', ' ')}"
        else:
            reading = self._views[monitor.kind].reading(record.scored) if record.scored else ""
        causes = record.causes if monitor.in_alarm else []
        return {"name": monitor.name, "reading": reading, "causes": causes}

    def _log_entry(self, event: AlarmEvent) -> dict[str, Any]:
        detail, view = event.detail, self._views.get(event.kind)
        why = detail.get("reason", "")
        if event.active:
            why = describe_findings(detail.get("causes") or [])
        if event.active and view and not why:
            why = view.reading(detail)
        return vars(event) | {"detail": why}


async def add_safety_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers["Content-Security-Policy"] = _POLICY
    response.headers["X-Content-Type-Options"] = "nosniff"
    response.headers.setdefault("Cache-Control", "no-cache")  # an upgrade shows at once


def plotly_script() -> Path:
    return Path(str(files("plotly") / "package_data" / "plotly.min.js"))


def _query(request: web.Request, kind: type[T]) -> T:
    try:
        return msgspec.convert(dict(request.query), kind, strict=False)
    except msgspec.ValidationError as error:
        raise web.HTTPBadRequest(text=f"The page's address has a mistake: {error}.") from None


def _json(content: object) -> web.Response:
    body, headers = msgspec.json.encode(content), {"Cache-Control": "no-store"}
    return web.Response(body=body, content_type="application/json", headers=headers)
