"""The live page's files, and the JSON that it polls. That JSON is for the page alone."""

import asyncio
import time
from importlib.resources import files
from pathlib import Path
from typing import Any

import msgspec
from aiohttp import web

from monitors.core.findings import describe_findings
from monitors.core.protocol import OK
from stream.scoring.turbine_monitor import TurbineMonitor
from stream.scoring.view import Views
from stream.storage.history import AlarmEvent, History
from stream.web.live.figures import channel_chart, control_charts
from stream.web.live.overview import overview, standing
from stream.worker import Worker

_SAMPLES_SHOWN, _ALARMS_SHOWN = 1500, 30
_STATIC = Path(__file__).with_name("static")
# plotly writes styles into the page, and images into data addresses.
_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:"


class LivePage:
    def __init__(self, worker: Worker, views: Views, state: Path, caption: str) -> None:
        self._worker, self._views, self._state, self._caption = worker, views, state, caption

    def routes(self) -> list[web.AbstractRouteDef]:
        return [
            web.get("/", self._index),
            web.get("/live/plotly.js", self._plotly),
            web.get("/live/fleet", self._fleet),
            web.get("/live/turbine", self._turbine),
            web.static("/live/static", _STATIC),
        ]

    async def _index(self, _: web.Request) -> web.StreamResponse:
        headers = {"Content-Security-Policy": _POLICY, "Cache-Control": "no-cache"}
        return web.FileResponse(_STATIC / "index.html", headers=headers)

    async def _plotly(self, _: web.Request) -> web.StreamResponse:
        return web.FileResponse(plotly_script())

    async def _fleet(self, _: web.Request) -> web.Response:
        fleet = await overview(self._worker.turbines(), self._views, time.time())
        return self._answer(**vars(fleet), **await asyncio.to_thread(self._stored, []))

    async def _turbine(self, request: web.Request) -> web.Response:
        watches = self._worker.watches_of(request.query.get("id", ""))
        if not watches:
            return self._answer(turbines=[], monitors=[], alarms=[])
        watches.sort(key=lambda watch: -watch.attention(time.time()))
        turbine = standing(watches, self._views, time.time())
        stored = await asyncio.to_thread(self._stored, watches, request.query.get("channel"))
        return self._answer(turbines=[turbine], **stored)

    def _answer(self, **content: Any) -> web.Response:
        content |= {"caption": self._caption, "trouble": self._worker.trouble}
        body, headers = msgspec.json.encode(content), {"Cache-Control": "no-store"}
        return web.Response(body=body, content_type="application/json", headers=headers)

    def _stored(self, watches: list[TurbineMonitor], channel: str | None = None) -> dict[str, Any]:
        """Runs in a thread, on a connection of its own, so that a visitor holds up no scoring."""
        with History(self._state) as history:
            events = history.latest_alarms(_ALARMS_SHOWN, watches[0].turbine if watches else None)
            monitors = [self._monitor(history, watch, channel) for watch in watches]
        return {"alarms": list(map(self._log_entry, events)), "monitors": monitors}

    def _monitor(
        self, history: History, watch: TurbineMonitor, channel: str | None
    ) -> dict[str, Any]:
        view, record = self._views[watch.kind], watch.record
        columns = history.latest_results(watch.turbine, watch.monitor, watch.kind, _SAMPLES_SHOWN)
        causes, charts = record.causes if watch.in_alarm else [], []
        channel = channel or (causes[0]["channel"] if causes else None)
        if channel and "causes" in columns:
            about = "Observed and expected values, in the samples over a limit that name it."
            charts.append((channel, about, channel_chart(channel, columns)))
        if columns:
            drawn = control_charts(view, watch.assignment.model, columns)
            charts += [(chart.title, chart.description, one) for chart, one in drawn]
        status = record.latest.get("status", OK)
        reading = view.reading(record.scored) if record.scored else ""
        return {
            "name": watch.monitor,
            "reading": reading if status == OK else f"not scored now: {status.replace('_', ' ')}",
            "causes": causes,
            "charts": [{"title": t, "about": a, "figure": f} for t, a, f in charts if f],
        }

    def _log_entry(self, event: AlarmEvent) -> dict[str, Any]:
        detail, view = event.detail, self._views.get(event.kind)
        why = describe_findings(detail.get("causes") or []) or detail.get("reason", "")
        if event.active and view and not why:
            why = view.reading(detail)
        return vars(event) | {"detail": why, "channel": detail.get("top_channel")}


def plotly_script() -> Path:
    return Path(str(files("plotly") / "package_data" / "plotly.min.js"))
