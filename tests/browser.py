"""A real browser for tests. Any error of a page, or any request that leaves this machine, fails the test."""

import os
import re
import shutil
from contextlib import contextmanager
from pathlib import Path

from tests.support import missing

LAPTOP, PHONE = 1366, 390


@contextmanager
def chromium():
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        missing("playwright")
    with sync_playwright() as playwright:
        found = [
            *map(shutil.which, ("chromium", "chromium-browser", "google-chrome")),
            playwright.chromium.executable_path,
        ]
        path = next((path for path in found if path and os.path.exists(path)), None) or missing("chromium")
        with playwright.chromium.launch(executable_path=path) as browser:
            yield browser


@contextmanager
def visiting(browser, url, width=LAPTOP):
    faults = []
    page = browser.new_page(viewport={"width": width, "height": 800})
    page.set_default_timeout(60_000)
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on(
        "console",
        lambda said: (
            said.type == "error"
            and not re.search("status of 4|net::ERR_FAILED", said.text)
            and faults.append(said.text)
        ),
    )
    page.on(
        "request", lambda asked: asked.url.startswith((url, "data:", "blob:")) or faults.append(asked.url)
    )
    try:
        page.goto(url)
        yield page
    finally:
        page.close()
    assert not faults, faults


def check_layout(page, name):
    """Nothing sticks out sideways. With SCREENSHOTS set to a folder, the page is saved there to be looked at."""
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=Path(folder, f"{name}-{page.viewport_size['width']}.png"), full_page=True)
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]


def settled(page):
    """Wait for the last answer, and give the spec that the page shows."""
    page.wait_for_selector("body[data-state=done]")
    return page.input_value("#toml")


def click(page, name):
    page.get_by_role("button", name=name, exact=True).click()
    return settled(page)


def enter(page, label, text):
    page.get_by_label(label, exact=True).fill(text)
    page.keyboard.press("Enter")
    return settled(page)


def drop(page, name, text):
    script = """([name, text]) => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([text], name));
        document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true, cancelable: true}));
    }"""
    page.evaluate(script, [name, text])


def load(page, text):
    """Open a spec, which unlike typing it takes no pause."""
    # A later note can replace this one at once, so it is watched for and not polled.
    page.evaluate("""() => {
        notes.textContent = "";
        delete notes.dataset.opened;
        new MutationObserver((_, observer) => {
            if (!notes.textContent.includes("Opened spec.toml")) return;
            notes.dataset.opened = "";
            observer.disconnect();
        }).observe(notes, { childList: true });
    }""")
    drop(page, "spec.toml", text)
    page.wait_for_selector("#notes[data-opened]", state="attached")
    return settled(page)
