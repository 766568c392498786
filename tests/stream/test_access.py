"""Who may read and write through a worker's HTTP side, asked of a real server on loopback."""

import socket
from contextlib import asynccontextmanager

import aiohttp
import pytest

from monitors.errors import InputError
from stream.storage.store import Store
from stream.transports.mqtt.transport import MqttTransport
from stream.web.access import PageAccess
from stream.web.live.routes import LivePage
from stream.web.server import serve
from stream.worker import Worker
from tests.support.samples import deliver, faulty, sample
from windwatch.views import VIEWS

TOKEN = "correct horse"
BEYOND_LOOPBACK = {"WINDWATCH_PUBLISHED_ON": "0.0.0.0"}  # the test still listens on 127.0.0.1
BROWSER = {"User-Agent": "Mozilla/5.0"}


class Site:
    def __init__(self, worker, client):
        self.worker, self.client = worker, client

    async def get(self, path, headers=None):
        async with self.client.get(path, headers=headers) as response:
            return response.status

    async def acknowledge(self, headers=None, **options):
        """Gives the status, having checked that the case has changed if and only if it is 200."""
        options = options or {"json": {"case": 1}}
        (case,) = self.worker.cases_of("T1")
        before = len(case.acts)
        async with self.client.post("/live/ack?id=T1", headers=headers, **options) as response:
            assert len(case.acts) - before == (response.status == 200)
            return response.status

    async def writing(self):
        async with self.client.get("/live/fleet") as response:
            return (await response.json())["writing"]


@pytest.fixture
def site(assignments, tmp_path, monkeypatch):
    @asynccontextmanager
    async def start(**environment):
        for name, value in environment.items():
            monkeypatch.setenv(name, value)
        with Store(tmp_path) as store:
            worker = Worker(MqttTransport(None), assignments, store)
            page = LivePage(worker, VIEWS, tmp_path, "")
            async with (
                worker.holding(store) as shard,
                serve(worker, VIEWS, page, "127.0.0.1", 0) as port,
                aiohttp.ClientSession(f"http://127.0.0.1:{port}") as client,
            ):
                rows = faulty(200)
                messages = [("windwatch/T1/scada", sample(rows, row)) for row in range(200)]
                await store.commit(deliver(shard.fleet, messages, 1.8e9))
                yield Site(worker, client)

    return start


async def test_on_loopback_the_page_writes_with_no_token(site):
    async with site() as local:
        assert await local.writing() == "open"
        for host in ("localhost:9108", "127.0.0.1:8000", "[::1]:9108"):  # as through a tunnel
            assert await local.acknowledge({"Host": host, "Origin": f"http://{host}"}) == 200


async def test_other_origins_are_refused_but_may_link_to_the_page(site):
    async with site() as local:
        for origin in ("http://other.example", "null", "http://127.0.0.1:3000", ""):
            assert await local.acknowledge({"Origin": origin}) == 403
            assert await local.get("/live/fleet", {"Origin": origin}) == 403
        for relation in ("cross-site", "same-site"):
            link = {"Sec-Fetch-Site": relation, "Sec-Fetch-Dest": "document"}
            assert await local.get("/", link) == 200
            assert await local.acknowledge(link) == 403
            assert await local.get("/", link | {"Sec-Fetch-Dest": "iframe"}) == 403
        assert await local.acknowledge(data='{"case": 1}') == 415


async def test_unknown_hosts_get_only_what_prometheus_and_health_checks_need(site):
    async with site() as local:
        for host in ("other.example", "127.0.0.1.other.example", "a@localhost", "192.0.2.1", "["):
            foreign = {"Host": host, "Origin": f"http://{host}"}
            assert await local.acknowledge(foreign) == 403
            for path in ("/", "/live/fleet", "/live/static/app.js", "/metrics"):
                assert await local.get(path, {"Host": host} | BROWSER) == 403
        scraper = {"Host": "worker:9108", "User-Agent": "Prometheus/3.14.0"}
        statuses = [await local.get(path, scraper) for path in ("/metrics", "/healthz", "/readyz")]
        assert statuses == [200, 200, 503]  # it has no broker


async def test_beyond_loopback_the_page_is_read_only_without_a_token(site):
    async with site(**BEYOND_LOOPBACK) as shared:
        assert await shared.writing() == "off"
        assert await shared.acknowledge() == 403
        assert await shared.acknowledge({"Authorization": "Bearer "}) == 403
        for host in ("192.0.2.1:9108", socket.gethostname()):
            assert await shared.get("/", {"Host": host}) == 200
        assert await shared.get("/", {"Host": "other.example"}) == 403


async def test_a_proxy_in_front_of_loopback_is_beyond_it(site):
    async with site(WINDWATCH_HOSTS="Wind.example, other.example:8443") as proxied:
        for headers in ({"Host": "wind.example"}, {"X-Forwarded-For": "192.0.2.1"}):
            assert await proxied.get("/", headers) == 200
            assert await proxied.acknowledge(headers) == 403


async def test_a_token_is_needed_once_it_is_set(site):
    async with site(WINDWATCH_TOKEN=TOKEN, **BEYOND_LOOPBACK) as shared:
        right = {"Authorization": f"Bearer {TOKEN}"}
        assert await shared.writing() == "token"
        assert await shared.acknowledge() == 401
        for wrong in ("Bearer correct", "Bearer é", TOKEN):
            assert await shared.acknowledge({"Authorization": wrong}) == 401
        assert await shared.acknowledge(right | {"Origin": "http://other.example"}) == 403
        assert await shared.acknowledge(right) == 200


@pytest.mark.parametrize(
    ("address", "local"),
    [("127.0.0.1", True), ("::1", True), ("localhost", True), ("0.0.0.0", False), ("", False)],
)
def test_the_listening_address_tells_who_can_connect(address, local):
    assert PageAccess.of(address, {}).local == local


def test_a_token_that_is_easy_to_guess_is_refused():
    with pytest.raises(InputError, match="WINDWATCH_TOKEN needs at least 8"):
        PageAccess.of("0.0.0.0", {"WINDWATCH_TOKEN": "1234"})


async def test_a_mistaken_request_gets_its_reason_and_changes_nothing(site):
    async with site() as local:
        for body in ({"case": 9}, {"close": "maybe"}, {"note": "x" * 2001}, {"shelve": -1}, [1]):
            assert await local.acknowledge(json=body) == 400
        for query in ("since=soon", "since=2024-03-02&until=2024-03-01", "last=x", "case=x"):
            assert await local.get(f"/live/charts?id=T1&{query}") == 400
        for query in ("last=inf", "last=nan", "last=-1", "case=9", "channel=x", "monitor=x"):
            assert await local.get(f"/live/charts?id=T1&{query}") == 200
        assert await local.get("/live/charts?id=T9") == 404
        assert await local.get("/live/turbine?id=T9") == 200
        assert await local.get("/live/fleet?page=99") == 200
