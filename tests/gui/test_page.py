"""The main jobs, in a browser."""

import os
import shutil

import numpy as np
import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select
from support import browser
from support.videos import drifting, read_video, write_video

from vidsr.core.messages import logger
from vidsr.jobs.preview.renderer import Renderer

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
        field.send_keys(Keys.CONTROL, "a")
        field.send_keys(Keys.BACKSPACE, text)

    def choose(self, id, label):
        self.wait(f"[...document.getElementById({id!r}).options].some((o) => o.text === {label!r})")
        Select(self[id]).select_by_visible_text(label)

    def open(self, name):
        self.press("Open…")
        self.press(name, within="#files")
        self.wait(f"document.getElementById('name').textContent === {name!r}")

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

    fitted = page["right"].rect["width"]
    page["view"].send_keys("+", " ")
    assert page["right"].rect["width"] == 4 * 192 > fitted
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
    page.choose("profile", "mine.toml")
    page.reads("#command", "--crop 24,0,0,2")

    page.press("Pin")
    page.driver.refresh()
    page.reads("#command", "--crop 24,0,0,2")
    page.reads(".tag", "Pinned")

    page.press("Crop")
    page.wait("document.querySelector('#cropper:not([hidden])')")
    page.driver.find_element(By.XPATH, "//label[.='2×']").click()
    assert page["crop-picture"].rect["width"] == 192
    page["crop"].send_keys(Keys.ESCAPE)
    assert not page["cropper"].is_displayed()


def test_errors_stand_next_to_their_cause(page, folder):
    page.set("scale", "9")
    page.reads("#setting-scale-error", "“Scale” must be a number from 1 to 8, not '9'")
    page.set("sharpen", "much")
    page.wait("document.querySelectorAll('[aria-invalid]').length === 2")
    page.set("sharpen", "")
    assert page["command"].text == ""
    page.set("size", "192x128")
    page.shows(192, 192)
    assert page["setting-scale"].get_attribute("value") == page["setting-scale-error"].text == ""

    page["output"].send_keys("out.doc")
    page.reads("#output-error", "cannot tell the format from the name out.doc")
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
    page.reads("#add-note", "with an output or a job already")
    page.driver.get("about:blank")
    server.work()
    server.finished()

    page.driver.get(server.address)
    page.reads("#jobs .error", "tapes/text.avi is not a video")
    page.reads("#jobs .warning", "cut.mkv")
    assert NAME in page["jobs"].text and page["failures"].text == "1 failed"
    assert len(read_video(output).lumas) == 12
    page.press("Clear finished")
    page.wait("document.querySelectorAll('#jobs li').length === 1")


def test_the_main_path(page, server, folder):
    dark = [luma // 3 for luma in drifting(12, 96, 64)]
    write_video(folder / "tapes/dark.mkv", dark)
    page.open("dark.mkv")
    page.choose("profile", "Archive")
    page.reads("#command", "--codec ffv1")
    assert "--method" not in page["command"].text
    page.choose("size", "Twice as large")
    page.reads("#command", "--scale 2")
    assert page["profile"].get_attribute("value") == ""

    page.press("Reset")
    page.set("method", "lanczos")
    page.press("Correct it", within="#found")
    page.reads("#command", "--levels 1")
    assert page["setting-levels"].is_selected() and "--" not in page["plan"].text

    page.press("Folder…")
    page.press("New folder…")
    page.wait("document.querySelector('dialog[open] input')").send_keys("done", Keys.ENTER)
    page.reads("#files-path", "done")
    page.press("Use this folder")
    page.press("Add to queue")
    page.reads("#jobs .settings", "levels on")
    server.work()
    page.reads("#jobs", f"Saved as {folder / 'tapes/done/dark-restored.mp4'}")
    state = page["jobs"].find_element(By.CLASS_NAME, "state").rect
    assert state["width"] > state["height"]  # three buttons leave it a line
    page.press("Play")
    page.wait("document.querySelector('video').videoWidth === 96")


def test_a_trim_and_a_crop_stay_with_their_video(page, server, folder):
    write_video(folder / "tapes/other.mkv", drifting(20, 96, 64))
    drag = ActionChains(page.driver, duration=0)
    drag.drag_and_drop_by_offset(page["trim-end"], -page["trim"].rect["width"] // 2, 0).perform()
    page.set("crop", "8,0,0,0")
    page.reads("#actions", "Keeping only the part from the start to 0:00.24")
    page.open("other.mkv")
    page.reads("#command", "other-restored.mp4 --method lanczos")
    page.shows(96, 96)
    assert "Keeping" not in page["actions"].text
    page.press("Add folder")
    jobs = server.wait(lambda queue: queue["jobs"])["jobs"]
    own = {job["input"][0]: job["settings"].keys() - {"method"} for job in jobs}
    assert own == {f"tapes/{NAME}": {"end", "crop"}, "tapes/other.mkv": set()}
    page.open(NAME)
    page.reads("#command", "--crop 8,0,0,0")


def test_the_timeline_and_the_findings_show_the_whole_file(page, folder):
    black = [np.full((64, 96), 16, np.uint8)] * 100
    path = write_video(
        folder / "tapes/tape.mkv", [*drifting(40, 96, 64), *black, *drifting(60, 96, 64)]
    )
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 9 // 10])
    page.open("tape.mkv")
    page.reads("#faults", "The file is cut short at")
    page.reads("#recordings", "2 recordings, 1 blank stretch")
    assert len(page.driver.find_elements(By.CSS_SELECTOR, "#marks .blank")) == 1
    page.wait("document.querySelector('#thumbnails img')")

    old = page.wait("document.querySelector('#thumbnails img').src")
    write_video(path, [255 - luma for luma in drifting(12, 96, 64)])
    page["position"].send_keys(Keys.HOME)
    page.wait(f"(document.querySelector('#thumbnails img')?.src ?? {old!r}) !== {old!r}")
    assert page["faults"].text == ""


def test_rows_answer_one_click_and_ask_which_settings_to_retry_with(page, server):
    for output in ("a.mp4", "b.mp4"):
        server.add(output=output)
    for job in server.call("queue")["jobs"]:
        server.call("queue/act", id=job["id"], action="cancel")
    remove = page.wait(
        "[...document.querySelectorAll('#jobs button')].find((b) => b.textContent === 'Remove')"
    )
    remove.click()
    page.wait("document.querySelectorAll('#jobs li').length === 1")
    page.driver.execute_script(
        """const buttons = [...document.querySelectorAll("#jobs button")];
        buttons[1].dispatchEvent(new MouseEvent("click", { detail: 2 }));"""
    )
    page.set("scale", "2")
    page.press("Retry")
    page.press("As now")
    (job,) = server.wait(lambda queue: queue["jobs"][0]["state"] == "waiting")["jobs"]
    assert job["settings"] == {"scale": 2, "method": "lanczos"}


def test_the_reason_why_a_job_was_not_added_stays(page, folder):
    page["output"].send_keys("in.mkv/out.mp4")
    page.press("Add to queue")
    page.reads("#add-error", "in.mkv")
    page["position"].send_keys(Keys.HOME, Keys.RIGHT)
    page.reads("#estimate", " kB")
    assert "in.mkv" in page["add-error"].text


def test_a_warning_stands_once_while_other_frames_are_looked_at(page, monkeypatch):
    still = Renderer.still

    def warning_still(self, moment, *rest):
        if moment.time < 0.06:
            logger.warning("a picture at %.2f was dropped; --film off keeps it", moment.time)
        return still(self, moment, *rest)

    monkeypatch.setattr(Renderer, "still", warning_still)
    for key, time in ((Keys.HOME, "0:00.00"), (Keys.RIGHT, "0:00.04"), (Keys.RIGHT, "0:00.08")):
        page["position"].send_keys(key)
        page.reads("#time", time)
        page.reads("#estimate", " kB")
        assert page["notes"].text == "a picture at 0.00 was dropped; “Film” off keeps it"
