"""The main jobs, in a browser."""

import os
import shutil

import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By
from support import browser
from support.videos import drifting, read_video, write_video

pytestmark = pytest.mark.slow
NAME = "a &amp; b.mkv" if os.name == "nt" else "<img src=x onerror=alert(1)> &amp; 'é\".mkv"


class Page:
    def __init__(self, driver):
        self.driver = driver

    def __getitem__(self, id):
        return self.driver.find_element(By.ID, id)

    def wait(self, expression):
        return browser.wait(self.driver, expression)

    def reads(self, selector, words):
        """Wait until an element that `selector` finds holds `words`."""
        elements = f"[...document.querySelectorAll({selector!r})]"
        self.wait(f"{elements}.some((each) => each.textContent.includes({words!r}))")

    def press(self, label, within="body"):
        buttons = f"[...document.querySelectorAll('{within} button')]"
        shown = f"each.textContent === {label!r} && each.checkVisibility()"
        self.wait(f"{buttons}.find((each) => {shown})").send_keys(Keys.ENTER)

    def set(self, name, text):
        field = self[f"setting-{name}"]
        if not field.is_displayed():
            field.find_element(By.XPATH, "ancestor::details/summary").send_keys(Keys.ENTER)
        field.send_keys(Keys.CONTROL, "a", Keys.NULL, Keys.BACKSPACE, text)

    def shows(self, left, right):
        """Wait for pictures of these widths."""
        widths = "['left', 'right'].map((id) => document.getElementById(id).naturalWidth)"
        self.wait(f"!document.querySelector('.stale') && {widths}.join() === '{left},{right}'")


@pytest.fixture(scope="module")
def driver():
    with browser.open_browser() as driver:
        yield driver


@pytest.fixture
def page(driver, server, folder):
    """The page, with a video open and the quickest method."""
    (folder / "tapes").mkdir()
    write_video(folder / "tapes" / NAME, drifting(12, 96, 64))
    driver.get(server.address)
    page = Page(driver)
    page.press("Close")
    page.set("method", "lanczos")
    for label in ("Open…", "tapes/", NAME):
        page.press(label)
    page.shows(96, 96)
    yield page
    assert [each for each in driver.get_log("browser") if each["source"] != "network"] == []
    driver.get("about:blank")


def test_looking_at_a_video(page):
    assert page["name"].text == NAME
    assert "progressive" in page["found"].text and "96×64" in page["actions"].text
    page.wait("document.querySelectorAll('#thumbnails img').length === 12")
    page.reads("#estimate", " kB")

    still = page["right"].get_attribute("src")
    page["position"].send_keys(Keys.HOME, Keys.RIGHT)
    page.wait(f"document.getElementById('right').src !== {still!r}")
    assert page["time"].text == "0:00.04"

    page.press("Pin")
    page.set("scale", "2")
    page.shows(96, 192)
    page.reads(".tag", "Pinned: scale 1")
    assert page["left"].rect == page["right"].rect
    assert page["command"].text.endswith("--scale 2 --method lanczos")

    page["view"].send_keys("+", "+", " ")
    assert page["right"].rect["width"] == 384
    page.wait("document.querySelector('#view.playing')")
    left, right = zip(*browser.loop_frames(page.driver, 6), strict=True)
    assert left == right

    # On a clock that the test sets, 0.1 s is two and a half frames.
    shown = page.driver.execute_async_script(
        """const done = arguments[0], canvas = document.querySelector("canvas");
        window.requestAnimationFrame = (step) => {
          window.requestAnimationFrame = () => {};
          done([10, 110, 490].map((ms) => step(ms) ?? +canvas.dataset.frame));
        };"""
    )
    assert shown == [0, 2, 0]


def test_cropping_and_profiles(page, folder):
    page.press("Crop")
    edge = page.wait("document.querySelector('#cropper:not([hidden]) .edge.left')")
    quarter = round(page["crop-picture"].rect["width"] / 4)
    ActionChains(page.driver, duration=0).drag_and_drop_by_offset(edge, quarter, 0).perform()
    page.driver.find_element(By.CSS_SELECTOR, ".edge.bottom").send_keys(Keys.UP, Keys.ESCAPE)
    page.shows(72, 72)
    page.reads("#command", "--crop 24,0,0,2")

    (folder / "mine.toml").write_text("old")
    page.press("Save…")
    page.wait("document.querySelector('dialog[open] input')").send_keys("mine", Keys.ENTER)
    page.press("Replace")
    page.wait("document.getElementById('profile').value === 'mine.toml'")
    assert 'crop = "24,0,0,2"' in (folder / "mine.toml").read_text()
    page.press("Auto")
    page.reads("#command", "--crop auto")
    page.press("Load")
    page.reads("#command", "--crop 24,0,0,2")

    page.driver.refresh()
    page.reads("#command", "--crop 24,0,0,2")


def test_errors_stand_next_to_their_cause(page, folder):
    page.set("scale", "9")
    page.reads("#setting-scale-error", "--scale must be a number from 1 to 8, not '9'")
    assert page["command"].text == ""
    page.set("size", "192x128")
    page.shows(192, 192)
    assert page["setting-scale"].get_attribute("value") == page["setting-scale-error"].text == ""

    page["output"].send_keys("out.doc")
    page.reads("#add-error", "cannot tell the format from the name out.doc")
    (folder / "tapes/bad.avi").write_text("no video")
    page.press("Open…")
    page.press("bad.avi")
    page.reads("#view-error", "tapes/bad.avi is not a video")


def test_queueing(page, server, folder):
    output = folder / "tapes" / NAME.replace(".mkv", "-restored.mp4")
    output.write_text("old")
    page.press("Add to queue")
    page.press("Cancel", within="dialog")
    page.press("Add to queue")
    page.press("Replace")
    page.press("Cancel", within="#jobs")
    page.reads("#jobs .state", "cancelled")
    assert output.read_text() == "old"
    page.press("Retry")
    page.reads("#jobs .state", "waiting")

    whole = (folder / "in.mkv").read_bytes()
    (folder / "tapes/cut.mkv").write_bytes(whole[: len(whole) * 2 // 3])
    shutil.copy(__file__, folder / "tapes/text.avi")
    page.press("Add folder")
    page.reads("#add-error", "skipped 1")
    page.driver.get("about:blank")
    server.work()
    server.finished()

    page.driver.get(server.address)
    page.reads("#jobs .error", "tapes/text.avi is not a video")
    page.reads("#jobs .warning", "cut.mkv")
    assert NAME in page["jobs"].text
    assert len(read_video(output).lumas) == 12
    page.press("Clear finished")
    page.wait("document.querySelectorAll('#jobs li').length === 1")
