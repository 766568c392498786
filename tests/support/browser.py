"""Headless Chromium, and the checks that every page must pass."""

import subprocess
from contextlib import contextmanager
from dataclasses import dataclass, field

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import Page, expect, sync_playwright

from tests.support.processes import program

PHONE, DESKTOP = {"width": 390, "height": 800}, {"width": 1280, "height": 900}
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]

expect.set_options(timeout=30_000)


@dataclass
class Visit:
    page: Page
    errors: list = field(default_factory=list)
    requests: list = field(default_factory=list)


@contextmanager
def visiting(viewport=PHONE, **options):
    with sync_playwright() as playwright:
        chromium = program("chromium", "chromium-browser")
        browser = playwright.chromium.launch(executable_path=chromium, args=_QUIET)
        seen = Visit(browser.new_page(viewport=viewport, **options))
        seen.page.on("console", lambda said: said.type == "error" and seen.errors.append(said.text))
        seen.page.on("pageerror", lambda error: seen.errors.append(error))
        seen.page.on("dialog", lambda dialog: seen.errors.append(dialog))
        seen.page.on("request", lambda request: seen.requests.append(request.url))
        try:
            yield seen
        finally:
            browser.close()


def windwatch(*arguments):
    """In a process of its own, as Playwright has this one's event loop."""
    subprocess.run([program("windwatch"), *map(str, arguments)], check=True, capture_output=True)


def fits_the_screen(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def accessibility_violations(page):
    """By all of axe-core's default rules, and WCAG 2.2's size of a target."""
    options = {"resultTypes": ["violations"], "rules": {"target-size": {"enabled": True}}}
    found = Axe().run(page, options=options).response["violations"]
    return {one["id"]: [node["html"] for node in one["nodes"]] for one in found}
