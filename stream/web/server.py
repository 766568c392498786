"""The worker's HTTP side: metrics, health checks and the live page."""

import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from aiohttp import web

from monitors.errors import ServiceError
from stream.scoring.view import Views
from stream.tasks import in_slices
from stream.web.access import ACCESS, PageAccess
from stream.web.live.routes import LivePage, add_safety_headers
from stream.web.metrics import scrape
from stream.worker import Worker


@asynccontextmanager
async def serve(
    worker: Worker, views: Views, page: LivePage, host: str, port: int
) -> AsyncIterator[int]:
    """Serve until the block ends. Gives the port, which the system chooses if `port` is 0."""

    access = PageAccess.of(host)

    async def metrics(request: web.Request) -> web.StreamResponse:
        families = await scrape(worker, views, time.time())
        headers = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
        response = web.StreamResponse(headers=headers)
        response.content_length = sum(map(len, families))
        with suppress(ConnectionError):  # the scraper has given up
            await response.prepare(request)
            async for family in in_slices(families if request.method == "GET" else []):
                await response.write(family)
        return response

    async def healthz(_: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    async def readyz(_: web.Request) -> web.Response:
        return web.Response(
            status=503 if worker.trouble else 200, text=f"{worker.trouble or 'ready'}\n"
        )

    app = web.Application(middlewares=[access.guard()])
    app[ACCESS] = access
    app.on_response_prepare.append(add_safety_headers)
    routes = {"/metrics": metrics, "/healthz": healthz, "/readyz": readyz}
    app.add_routes([*(web.get(path, handler) for path, handler in routes.items()), *page.routes()])
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            raise ServiceError(
                f"Cannot listen on {host} port {port} ({error.strerror}). Give another `port`."
            ) from None
        yield runner.addresses[0][1]
    finally:
        await runner.cleanup()
