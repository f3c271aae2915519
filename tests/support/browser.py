"""Headless Chromium, for the tests of pages."""

import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.support.wait import WebDriverWait

_DRIVER = shutil.which("chromedriver")
_CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
_FLAGS = [
    "--headless=new",
    "--no-sandbox",  # it cannot start as root in a container
    "--disable-dev-shm-usage",
    "--disable-gpu",
    "--disable-background-networking",
    "--disable-component-update",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--window-size=1280,800",
]


def open_browser():
    """Return Selenium's driver, to use in a ``with`` block, or skip the test. CI lets none skip."""
    if not (_DRIVER and _CHROMIUM):
        (pytest.fail if os.environ.get("VIDSR_NEEDS_BROWSER") else pytest.skip)(
            "needs Chromium and its driver"
        )
    options = webdriver.ChromeOptions()
    options.binary_location = _CHROMIUM
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for flag in _FLAGS:
        options.add_argument(flag)
    # Given the driver's path, Selenium downloads nothing.
    return webdriver.Chrome(options, webdriver.ChromeService(_DRIVER))


def wait(page, expression):
    """Return the value of a JavaScript expression once it is true. Kernels may have to compile."""
    return WebDriverWait(page, 180, 0.05).until(
        lambda page: page.execute_script(f"return {expression}"), expression
    )


def loop_frames(page, count):
    """Return the next `count` pairs of frames, by number, that the viewer's loop shows."""
    watch = """const [count, done] = arguments, seen = [];
        (function look() {
          const pair = [...document.querySelectorAll("canvas")].map((each) => +each.dataset.frame);
          if (String(pair) !== String(seen.at(-1))) seen.push(pair);
          seen.length < count ? requestAnimationFrame(look) : done(seen);
        })();"""
    return page.execute_async_script(watch, count)
