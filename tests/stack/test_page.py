"""The live page, as an operator uses it, in headless Chromium against a real worker."""

import asyncio
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

from monitors.detection.fitting import fit_detection
from monitors.detection.settings import Settings
from monitors.files.modelfile import save_model
from replay.publisher import parse_speed, publish
from stream.transports.trial_broker import free_port
from tests.support.browser import (
    DESKTOP,
    PHONE,
    accessibility_violations,
    fits_the_screen,
    visiting,
)
from tests.support.processes import get, wait_for
from tests.support.samples import CHANNELS, faulty, healthy

WORST = "WT #4 <script>alert('&/')</script>"
OIL = "<img src=x onerror=alert(1)><b>oil_temp"
NOTE = '<i>Filter</i> changed & "fan" checked\nSecond line'
DAY = 144  # rows, from 2024-03-01


def named(batch):
    return replace(batch, channels=tuple(OIL if name == "c" else name for name in CHANNELS))


class Farm:
    """A worker that can be killed and started again at the same address."""

    def __init__(self, folder, broker, processes):
        self._folder, self._broker, self._processes = folder, broker, processes
        self._port = free_port()
        self.url = f"http://127.0.0.1:{self._port}/"
        model = fit_detection([named(healthy())], Settings(context=("a", "b", "d", "e")))
        save_model(model, folder / "scada.model")
        self.assign()

    def assign(self, setting=""):
        monitor = '[[monitor]]\nmodel = "scada.model"\nturbines = ["WT*"]\n'
        (self._folder / "w.toml").write_text(monitor + setting)

    def start(self, *environment):
        options = ["--broker", self._broker, "--port", self._port, "--state", self._folder / "s"]
        command = ["windwatch", "monitor", "--config", self._folder / "w.toml", *options]
        self.worker = self._processes.start("worker", "env", *environment, *command)
        wait_for(lambda: get(self._port, "/readyz"), "the worker")

    def send(self, turbines):
        batches = {name: named(batch) for name, batch in turbines.items()}
        with ThreadPoolExecutor() as pool:  # Playwright has this thread's event loop
            pool.submit(asyncio.run, publish(batches, self._broker, parse_speed("max"))).result()


@pytest.fixture
def farm(tmp_path, mosquitto, processes):
    return Farm(tmp_path, mosquitto.address, processes)


def a_month():
    """The worst turbine is 30 °C too hot since 29 March, and was 12 °C too hot on 8 March."""
    worst = faulty(30 * DAY, slice(28 * DAY, None), size=30)
    worst.values[7 * DAY : 8 * DAY, 2] += 12
    return {"WT1": healthy(DAY), "WT2": faulty(2 * DAY, slice(DAY, None), size=15), WORST: worst}


def tab_to(page, target):
    """Reach it with the keyboard alone."""
    expect(target).to_be_visible()
    for _ in range(60):
        if target.evaluate("node => node === document.activeElement"):
            return
        page.keyboard.press("Tab")
    raise AssertionError(f"the keyboard never reaches {target}")


def press(page, target):
    tab_to(page, target)
    page.keyboard.press("Enter")


def is_sound(page):
    assert accessibility_violations(page) == {}
    assert fits_the_screen(page)


def wait_for_refreshes(page):
    for _ in range(2):
        with page.expect_response(re.compile("live/(fleet|turbine)"), timeout=60_000):
            pass


def drawn(page, chart=0):
    """A chart's lines by name, and its range of time."""
    plot = page.locator("[data-plot]").nth(chart)
    expect(plot.locator(".scatterlayer .trace").first).to_be_attached()
    traces, times = plot.evaluate("plot => [plot.data, plot.layout.xaxis.range]")
    lines = {trace["name"]: np.array(trace["y"], dtype=float) for trace in traces}
    return lines, [time[:10] for time in times]


def drag_over_the_chart(page):
    """From 30% to 50% of its width."""
    area = page.locator("[data-plot] .nsewdrag").first
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    page.mouse.move(box["x"] + 0.3 * box["width"], box["y"] + 20)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.5 * box["width"], box["y"] + 20, steps=4)
    page.mouse.up()


@pytest.mark.timeout(400)
@pytest.mark.parametrize(
    ("viewport", "scheme"), [(DESKTOP, "light"), (PHONE, "dark")], ids=["desktop", "phone"]
)
def test_a_case_is_found_taken_and_kept_by_keyboard(farm, viewport, scheme):
    farm.start()
    with visiting(viewport, color_scheme=scheme) as visit:
        page, headline = visit.page, visit.page.locator("h1")
        page.goto(farm.url)
        expect(headline).to_have_text("Waiting for the first sample")
        farm.send(a_month())
        first = page.locator(".turbine").first
        expect(first).to_contain_text(re.compile(r"2024-03-29 0\d:\d0 for (1\.\d|2) d"))
        expect(headline).to_have_text("2 of 3 turbines need attention")
        expect(first).to_contain_text(f"{WORST} AlarmHigh{OIL} up to 3")
        expect(first).to_contain_text(re.compile("°C above expected.*Nobody yet"))
        is_sound(page)

        press(page, first.get_by_role("link"))
        expect(headline).to_have_text(WORST)
        case = page.locator("article").first
        expect(case).to_contain_text(re.compile("°C above expected.*Since2024-03-29"))
        press(page, case.get_by_text("What to do"))
        expect(case.get_by_text("have that component inspected")).to_be_visible()
        tab_to(page, case.get_by_label("Note"))
        page.keyboard.type(NOTE)
        wait_for_refreshes(page)
        expect(case.get_by_label("Note")).to_be_focused()
        page.keyboard.press("Tab")
        page.keyboard.type("Ann")
        press(page, case.get_by_role("button", name="Acknowledge", exact=True))
        expect(case.get_by_role("status")).to_have_text("Acknowledged.")
        assert visit.errors == []

        farm.worker.kill()
        expect(page.get_by_role("alert")).to_contain_text("Lost the worker")
        farm.start()
        expect(page.get_by_role("alert")).to_be_hidden()
        visit.errors.clear()
        page.reload()
        expect(case.locator(".acts")).to_contain_text("Acknowledged by Ann")
        assert case.locator(".remark").inner_text() == NOTE
        lines, _ = drawn(page)
        assert np.isfinite(lines["expected"]).all()
        assert abs(np.median(lines["difference"][:DAY])) < 1  # a healthy stretch comes first
        assert np.median(lines["difference"][-DAY:]) == pytest.approx(30, abs=2)
        is_sound(page)

        old = page.locator("article").last
        press(page, old.get_by_text("Work on this case"))
        press(page, old.get_by_role("button", name="Close"))
        expect(old.get_by_role("status")).to_have_text("Closed.")
        page.reload()
        expect(page.locator("article")).to_have_count(1)
        press(page, page.locator(".past").get_by_role("link"))
        expect(old).to_be_focused()
        expect(old).to_contain_text(re.compile("Since2024-03-08.*Closed: confirmed"))
        expect(page.get_by_label("From")).to_have_value(re.compile("2024-03-06"))
        press(page, page.locator("summary", has_text="T², SPE"))
        expect(page.locator("h4")).to_have_text(["T²", "SPE"])
        lines, stretch = drawn(page)
        assert stretch == drawn(page, 2)[1] == ["2024-03-06", "2024-03-11"]
        assert np.nanmax(lines["difference"]) == pytest.approx(14, abs=2)
        assert page.locator("[data-plot]").last.locator(".ytick").count() >= 3
        is_sound(page)

        press(page, page.get_by_role("link", name="All turbines"))
        expect(page.locator(".turbine", has_text="WT #4")).to_contain_text("Ann acknowledged")
        assert visit.errors == []
        assert [request for request in visit.requests if not request.startswith(farm.url)] == []
        assert page.request.post(f"{farm.url}live/fleet").status == 405


def test_the_worklist_is_searched_and_paged_and_keeps_the_focus_as_it_reorders(farm):
    farm.start()
    quiet = {f"WT{number:03}": healthy(3) for number in range(120)}
    twice = faulty(200)
    twice.values[100:, 6] = np.nan  # a sensor fault beside the alarm
    farm.send(quiet | {"WTa": faulty(200, size=30), "WTb": twice})
    with visiting(DESKTOP) as visit:
        page, names = visit.page, visit.page.locator(".turbine a")
        page.goto(farm.url)
        expect(names.nth(1)).to_have_text("WTb")
        names.first.focus()
        act = {"case": 1, "shelve": 3600}
        assert page.request.post(f"{farm.url}live/ack?id=WTa", data=act).ok
        expect(names.first).to_have_text("WTb")
        expect(page.locator(".turbine a:focus")).to_have_text("WTa")

        page.get_by_role("link", name="Last").click()
        expect(names.last).to_have_text("WT119")
        page.get_by_label("Search").press_sequentially("oil temp")
        expect(names).to_have_text(["WTb", "WTa"])
        expect(page.get_by_label("Search")).to_be_focused()
        page.get_by_role("combobox", name="Case").select_option("Shelved")
        expect(names).to_have_text(["WTa"])

        names.click()
        page.get_by_label("Close as").select_option("False alarm")
        page.get_by_role("button", name="Close").click()
        expect(page.locator("article dl")).to_contain_text("Closed: false alarm")
        page.get_by_role("button", name="Reopen").click()
        expect(page.locator("article dl")).to_contain_text("StatusNew")
        page.get_by_role("combobox", name="Channel").select_option("h")
        expect(page.locator(".chart h3")).to_have_text("h")
        drag_over_the_chart(page)
        expect(page).to_have_url(re.compile("since=2024-03-01.*until=2024-03-01"))
        expect(page.get_by_label("To", exact=True)).to_have_value(re.compile("2024-03-01"))
        page.get_by_label("From").fill("2024-03-01T06:00")
        page.get_by_label("To", exact=True).fill("2024-03-01T07:00")
        page.get_by_role("button", name="Show").click()
        wait_for(lambda: len(drawn(page)[0]["observed"]) == 7, "an hour of samples")
        assert drawn(page)[0]["observed"] == pytest.approx(faulty(200).values[36:43, 7], abs=0.05)
        page.get_by_role("link", name="All turbines").click()
        expect(page.get_by_label("Search")).to_have_value("oil temp")
        page.goto(f"{farm.url}#id=WTb")
        page.get_by_role("button", name="Acknowledge all 2").click()
        expect(page.locator("article dl")).to_contain_text(["StatusAcknowledged"] * 2)
        assert visit.errors == []


def test_what_is_not_scored_is_never_called_well(farm):
    farm.start()
    with visiting() as visit:
        page = visit.page
        page.goto(farm.url)
        farm.send({"wrong name": healthy(5)})
        expect(page.locator("h1")).to_have_text("Messages arrive, but none can be scored")
        expect(page.locator(".rejections")).to_contain_text("windwatch/wrong name/scadaNo monitor")
        is_sound(page)

        mended = healthy(2 * DAY)
        mended.values[20:60, 7] = np.nan
        farm.send({"WT1": mended})
        expect(page.locator(".turbine")).to_contain_text("Sensor fault: h: missing (ended)")
        expect(page.locator("h1")).to_have_text("1 turbine has not been scored yet")

        blind = healthy(DAY)
        blind.values[72:, 1:] = np.nan
        farm.send({"WT2": blind})
        row = page.locator(".turbine", has_text="WT2")
        expect(row.locator(".state")).to_have_text("Not scored")
        expect(row).to_contain_text("There is no value of")
        row.get_by_role("link").click()
        expect(page.locator(".case").first).to_contain_text("Since 2024-03-01 12:00")
        is_sound(page)


def test_a_watch_has_a_state_of_its_own_and_a_silent_turbine_can_be_forgotten(farm):
    farm.start()
    farm.send({"WT1": faulty(12 * DAY, slice(4 * DAY, None), size=2.5)})
    with visiting() as visit:
        page, row = visit.page, visit.page.locator(".turbine")
        page.goto(farm.url)
        expect(row).to_contain_text(re.compile(r"On watchLow.* 2\.\d+ °C above.*2024-03-05"))
        expect(page.locator("h1")).to_have_text("1 of 1 turbine needs attention")
        farm.assign('silent_after = "0.1s"')
        row.get_by_role("link").click()
        page.get_by_text("Retired, or a mistyped name?").click()
        is_sound(page)
        page.get_by_role("button", name="Forget").click()
        expect(page.get_by_text("This worker has no samples of it.")).to_be_visible()
        page.get_by_role("link", name="All turbines").click()
        expect(page.locator("h1")).to_have_text("Waiting for the first sample")


def test_beyond_loopback_the_page_asks_for_the_token_or_offers_no_control(farm):
    farm.start("WINDWATCH_PUBLISHED_ON=0.0.0.0")
    farm.send({"WT1": faulty(200)})
    with visiting() as visit:
        page = visit.page
        page.goto(f"{farm.url}#id=WT1")
        expect(page.get_by_text("This page is read-only")).to_be_visible()
        expect(page.locator("article button")).to_have_count(0)
        farm.worker.kill()
        farm.worker.wait()
        farm.start("WINDWATCH_PUBLISHED_ON=0.0.0.0", "WINDWATCH_TOKEN=correct horse")
        for token, answer in [
            ("battery", "is missing or wrong"),
            ("correct horse", "Acknowledged."),
        ]:
            page.get_by_label("Token").fill(token)
            page.get_by_role("button", name="Acknowledge").click()
            expect(page.locator("article").get_by_role("status")).to_contain_text(answer)
