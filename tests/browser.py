"""A headless Chromium, and visits that fail on any error or on any request that leaves the page's origin."""

import os
import shutil
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import sync_playwright


def launch(playwright):
    """CLOSECALL_TEST_CHROMIUM, else the system's Chromium, else the one that Playwright installed."""
    names = (os.environ.get("CLOSECALL_TEST_CHROMIUM"), "chromium", "chromium-browser", "google-chrome")
    path = next((found for name in names if name and (found := shutil.which(name))), None)
    if path is None and not os.path.exists(playwright.chromium.executable_path):
        pytest.skip("no Chromium: install it, or run `playwright install chromium`")
    return playwright.chromium.launch(executable_path=path)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        chromium = launch(playwright)
        yield chromium
        chromium.close()


@contextmanager
def visit(browser, url, width=1280, **options):
    """The page at `url`. `options` are those of Playwright's `new_context`."""
    faults = []
    home = urlsplit(url)

    def guard(route):
        target = urlsplit(route.request.url)
        if target[:2] == home[:2] and (home.scheme != "file" or target.path == home.path):
            route.continue_()
        else:
            faults.append(f"request to {route.request.url}")
            route.abort()

    def dismiss(dialog):
        faults.append(f"dialog: {dialog.message}")
        dialog.dismiss()

    with browser.new_context(viewport={"width": width, "height": 900}, **options) as context:
        context.route("**/*", guard)
        page = context.new_page()
        page.on("console", lambda message: message.type == "error" and faults.append(f"console: {message.text}"))
        page.on("pageerror", lambda error: faults.append(f"script: {error}"))
        page.on("dialog", dismiss)
        page.goto(url)
        yield page
    assert not faults, faults


def overflows(page):
    """Whether the page is wider than its window."""
    return page.evaluate("document.documentElement.scrollWidth > document.documentElement.clientWidth")
