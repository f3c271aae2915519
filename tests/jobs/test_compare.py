import base64
import json
import os
import re
import shlex
import threading

import cv2
import numpy as np
import pytest
from selenium.webdriver import ActionChains
from selenium.webdriver.common.by import By
from support import browser
from support.videos import drifting, numbered, read_video, write_video

import vidsr
from vidsr.cli import main
from vidsr.jobs.compare.versions import versions
from vidsr.jobs.job import plan_unnamed
from vidsr.jobs.preview import estimate
from vidsr.jobs.preview.renderer import Renderer
from vidsr.media.read.source import Source
from vidsr.planning.request import validate
from vidsr.settings import command_line, commands

MARKUP = "$data <img src=x onerror=document.title=1><script>&amp;'\"é.mkv"
NAME = "$data &amp;'é.mkv" if os.name == "nt" else MARKUP
QUICK = ["--scale", "2", "--preset", "fast", "--deblur", "tv"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A drifting texture, halved, and its page."""
    folder = tmp_path_factory.mktemp("compare")
    noise = np.random.default_rng(0).normal(size=(120, 180)).astype(np.float32)
    scene = (128 + 170 * cv2.GaussianBlur(noise, (0, 0), 1.3)).clip(16, 235).astype(np.uint8)
    truth = [scene[n // 2 : n // 2 + 96, n : n + 160].copy() for n in range(9)]
    write_video(folder / "truth.mkv", truth)
    small = [cv2.resize(each, (80, 48), interpolation=cv2.INTER_AREA) for each in truth]
    write_video(folder / NAME, small)
    flags = [*QUICK, "--at", "0.1,0.35", "--try", "default", "--truth", str(folder / "truth.mkv")]
    assert main(["compare", str(folder / NAME), str(folder / "page.html"), *flags]) == 0
    return folder


def data_of(page):
    text = page.read_text(encoding="utf-8")
    return json.loads(re.search(r'"application/json">(.*?)</script>', text)[1])


def decoded(url):
    png = np.frombuffer(base64.b64decode(url.partition(",")[2]), np.uint8)
    return cv2.imdecode(png, cv2.IMREAD_COLOR)


def test_the_preview_is_what_a_run_gives(folder):
    vidsr.convert(
        folder / NAME, folder / "run.mkv", scale=2, preset="fast", deblur="tv", codec="ffv1"
    )
    run, truth = read_video(folder / "run.mkv").lumas, read_video(folder / "truth.mkv").lumas
    data = data_of(folder / "page.html")
    assert [moment["time"] for moment in data["moments"]] == ["0:00.08", "0:00.32"]
    for moment, index in zip(data["moments"], (2, 8), strict=True):
        renderings = moment["renderings"]
        assert list(renderings) == ["Lanczos", "vidsr fast", "vidsr default", "Truth"]
        psnr = vidsr.metrics.psnr(run[index], truth[index])
        ssim = vidsr.metrics.ssim(run[index], truth[index])
        assert renderings["vidsr fast"]["scores"] == f"PSNR {psnr:.2f} dB, SSIM {ssim:.4f}"
        assert float(renderings["Lanczos"]["scores"].split()[1]) < psnr
        shown = ((run[index] - 16.0) * 255 / 219).clip(0, 255)
        assert np.abs(decoded(renderings["vidsr fast"]["url"])[..., 1] - shown).max() <= 1.5


def test_it_picks_frames_and_places_with_detail_and_motion(tmp_path):
    lumas = np.full((24, 48, 96), 90, np.uint8)
    patch = np.random.default_rng(0).integers(16, 235, (8, 8), np.uint8).repeat(2, 0).repeat(2, 1)
    lumas[:, 4:20, 4:20] = patch  # detail at rest, all the time
    for index in (3, 13, 21):
        lumas[index, 28:44, 70:86] = patch
    clip = write_video(tmp_path / "in.mkv", list(lumas))
    assert main(["compare", str(clip), str(tmp_path / "out.html"), "--method", "lanczos"]) == 0
    moments = data_of(tmp_path / "out.html")["moments"]
    assert [moment["time"] for moment in moments] == ["0:00.12", "0:00.52", "0:00.84"]
    assert all(70 < moment["spot"][0] < 86 and 28 < moment["spot"][1] < 44 for moment in moments)


@pytest.mark.parametrize("chain", ["crop=left=8,lanczos=2", "lanczos=2,crop=top=20"])
def test_both_sides_show_the_same_part_of_the_picture(chain, folder, tmp_path):
    assert main(["compare", str(folder / NAME), str(tmp_path / "a.html"), "--filters", chain]) == 0
    plain, ours = data_of(tmp_path / "a.html")["moments"][0]["renderings"].values()
    np.testing.assert_array_equal(decoded(plain["url"]), decoded(ours["url"]))


def test_the_baseline_and_the_loops_are_deinterlaced(tmp_path):
    fields = numbered(16)
    for first, second in zip(fields[::2], fields[1::2], strict=True):
        first[1::2] = second[1::2]
    clip = write_video(tmp_path / "in.mkv", fields[::2])
    flags = ["--method", "lanczos", "--deinterlace", "tff", "--at", "0.08"]
    assert main(["compare", str(clip), str(tmp_path / "a.html"), *flags]) == 0
    data = data_of(tmp_path / "a.html")
    assert data["versions"][0]["note"] == "deinterlaced and scaled"
    plain, ours = data["moments"][0]["renderings"].values()
    np.testing.assert_array_equal(decoded(plain["url"]), decoded(ours["url"]))
    for loop in (plain["loop"], ours["loop"]):
        assert [frame["time"] for frame in loop] == pytest.approx([n / 50 for n in range(16)])


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["noise=5"], {"vidsr noise=5": "--scale 2 --noise 5"}),
        (
            ["noise=5,noise=7,5,Fast"],
            {
                "vidsr noise=5": "--scale 2 --noise 5",
                "vidsr noise=7,5": "--scale 2 --noise 7.5",
                "vidsr fast": "--scale 2 --preset fast",
            },
        ),
        (
            ["crop=8,0,8,2,lanczos", "best+repair=dust,flicker single-rate"],
            {
                "vidsr crop=8,0,8,2": "--scale 2 --crop 8,0,8,2",
                "vidsr lanczos": "--scale 2 --method lanczos",
                "vidsr best repair=dust,flicker single-rate": "--scale 2 --preset best "
                "--repair flicker,dust --single-rate",
            },
        ),
        (["size=720p pad=on"], {"vidsr size=720p pad=on": "--size 1280x720 --pad"}),
        (["filters=fuse,tv"], {"vidsr filters=fuse,tv": "--scale 2 --filters fuse,tv"}),
        (["profile=archive"], {"vidsr profile=archive": "--scale 2 --codec ffv1 --bits 10"}),
        (
            ["method-option=radius=2"],
            {"vidsr method-option=radius=2": "--scale 2 --method-option radius=2"},
        ),
    ],
)
def test_what_can_be_tried(texts, expected):
    found = versions(validate({"scale": 2, "others": texts}, commands.COMPARE), all_presets=True)
    flags = {label: " ".join(command_line.flags(each.given())) for label, each in found.items()}
    assert flags == {"vidsr default": "--scale 2", **expected}


@pytest.mark.skipif(os.name == "nt", reason="reads the command as sh does")
def test_each_result_is_what_its_command_gives(folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SHELL", "/bin/sh")
    flags = ["--method", "lanczos", "--at", "0", "--codec", "ffv1"]
    tries = ["--try", "scale=2 crop=8,0,0,12", "--try", "input-range=full"]
    assert main(["compare", str(folder / NAME), "a.html", *flags, *tries]) == 0
    data = data_of(tmp_path / "a.html")
    shown = data["moments"][0]["renderings"]
    assert shown["vidsr scale=2 crop=8,0,0,12"]["box"] == pytest.approx([0.1, 0, 0.9, 0.75])
    for version in data["versions"][1:]:
        _, input, output, *rest = shlex.split(version["command"])
        assert main([input, output, *rest, "-y"]) == 0
        luma = read_video(output).lumas[0]
        if "full" not in rest:
            luma = ((luma - 16.0) * 255 / 219).clip(0, 255)
        assert np.abs(decoded(shown[version["label"]]["url"])[..., 1] - luma).max() <= 1.5


def test_the_estimated_size_is_near_that_of_a_run(tmp_path):
    clip = write_video(tmp_path / "in.mkv", drifting(8) * 20)
    settings = {"method": "lanczos", "codec": "ffv1", "deinterlace": "off"}
    request = validate(settings, commands.FILE)
    with Source(clip) as source:
        plan = plan_unnamed(source, request.picture, request.encoding)
        renderer = Renderer(source, plan, 1, threading.Event())
        cost = estimate.estimate(renderer, request.encoding, source.start, source.duration)
    made = vidsr.convert(clip, tmp_path / "out.mkv", **settings)
    assert cost.bytes == pytest.approx(made.bytes, rel=0.1)


def test_the_sheet_has_a_row_for_each_moment_and_a_column_for_each_version(folder):
    flags = [
        *QUICK,
        "--at",
        "0",
        "--at",
        "0.2",
        "--container",
        "mkv",
        "--progress",
        "json",
        "--truth",
        str(folder / "truth.mkv"),
    ]
    assert main(["compare", str(folder / NAME), str(folder / "sheet.PNG"), *flags]) == 0
    sheet = cv2.imread(str(folder / "sheet.PNG"), cv2.IMREAD_GRAYSCALE)[:-10, :-10]
    for row in np.vsplit(sheet, 2):
        _, plain, ours, truth = np.hsplit(row, 4)
        assert all(cell[:76].max() > 200 for cell in (plain, ours, truth))  # the labels
        errors = [np.mean(cv2.absdiff(cell, truth)[76:]) for cell in (ours, plain)]
        assert 0 < errors[0] < errors[1]


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ("out.mp4", 2, ".png or an .html"),
        ("out.png --at 9", 2, "no frame at 9 s"),
        ("out.png --start 9", 2, "no frame at 9 s"),
        ("out.png --try bets", 2, "did you mean 'best'"),
        ("out.png --try nosie=5", 2, "did you mean 'noise'"),
        ("out.png --try scale=9", 2, "--try scale=9: --scale must be a number from 1 to 8"),
        ("out.png --try noise=5", 2, "--try noise=5: --noise has no effect"),
        ("out.png --scale 2 --truth in.mkv", 2, "--truth is 64x48, but the output would be 128x96"),
        ("out.png --truth gone.mkv", 1, "gone.mkv"),
        ("old.png", 1, "--overwrite"),
    ],
)
def test_a_mistake_gets_one_line(words, status, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_video(tmp_path / "in.mkv", numbered(2))
    (tmp_path / "old.png").touch()
    assert main(["compare", "in.mkv", *words.split(), "--method", "lanczos", "-q"]) == status
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.mkv", "old.png"]


def test_an_estimate_counts_the_start_once_and_the_encoder_throughout():
    def update(frames, done=False):
        return vidsr.Progress(frames=frames, seconds=frames / 25, done=done)

    # 3 s to fill the window, 0.1 s a frame, and 0.05 s a frame that the encoder put off.
    marks = [(0.0, update(0)), *((3 + n / 10, update(n)) for n in range(1, 41))]
    marks.append((9.0, update(40, done=True)))
    assert estimate.extrapolate(marks, 3600, workers=2) == pytest.approx(3 + 90_000 * 0.15)


@pytest.mark.slow
@pytest.mark.parametrize("trial", ["crf=45", "codec=ffv1"])
def test_trying_an_encoding_shows_the_encoded_picture(folder, tmp_path, trial):
    flags = ["--method", "lanczos", "--at", "0.1", "--try", trial]
    assert main(["compare", str(folder / NAME), str(tmp_path / "page.html"), *flags]) == 0
    renderings = data_of(tmp_path / "page.html")["moments"][0]["renderings"]
    plain, usual, tried = (decoded(each["url"]).astype(int) for each in renderings.values())
    usual_error, error = (np.abs(each - plain).mean() for each in (usual, tried))
    assert error == 0 if "ffv1" in trial else error > 2 * usual_error > 0


def test_the_page_in_a_browser(folder):
    renderings = data_of(folder / "page.html")["moments"][1]["renderings"]
    with browser.open_browser() as page:

        def value(expression):
            return page.execute_script(f"return {expression}")

        def choose(label):
            page.find_element(By.XPATH, f"//label[contains(., '{label}')]/input").click()

        def drag(name, start, across):
            mouse = ActionChains(page, duration=0)
            mouse.move_to_element_with_offset(page.find_element(By.ID, name), start, 0)
            mouse.click_and_hold().move_by_offset(across, 0).release().perform()

        def on_screen():
            box = value("document.getElementById('left').getBoundingClientRect().toJSON()")
            screen = decoded("," + page.get_screenshot_as_base64())
            return screen[round(box["top"]) + 1 :: 4, round(box["left"]) + 1 :: 4][:96, :160]

        page.get((folder / "page.html").as_uri())
        assert value("document.querySelector('h1').textContent") == NAME
        assert page.title == f"{NAME} – vidsr compare"
        assert value("document.images.length") == 2
        assert len(re.findall(r"whole job: about \d", value("document.body.innerText"))) == 2

        for label in ("0:00.32", "vidsr default", "4×"):
            choose(label)
        assert renderings["vidsr default"]["scores"] in value("document.body.innerText")
        plain, ours = (decoded(renderings[label]["url"]) for label in ("Lanczos", "vidsr default"))
        np.testing.assert_array_equal(on_screen()[:, :70], plain[:, :70])
        np.testing.assert_array_equal(on_screen()[:, 90:], ours[:, 90:])
        drag("divider", 0, -200)
        np.testing.assert_array_equal(on_screen()[:, 40:], ours[:, 40:])

        choose("8×")
        before = value("document.getElementById('right').offsetLeft")
        drag("view", 100, 40 if before < -100 else -40)
        assert abs(value("document.getElementById('right').offsetLeft") - before) == 40

        assert value("document.getElementById('command').textContent").endswith("--deblur tv")
        page.find_element(By.ID, "loop").click()
        browser.wait(page, "document.querySelector('#view.playing')")
        left, right = zip(*browser.loop_frames(page, 6), strict=True)
        assert left == right
        assert page.get_log("browser") == []


def test_controls_and_pictures_agree_after_going_back(folder):
    with browser.open_browser() as page:
        page.get((folder / "page.html").as_uri())
        page.execute_script("addEventListener('unload', () => {})")  # so that it is loaded afresh
        page.find_element(By.XPATH, "//label[contains(., 'vidsr default')]/input").click()
        page.get("about:blank")
        page.back()
        chosen = browser.wait(
            page, "document.querySelector('#versions :checked').parentNode.innerText"
        )
        shown = browser.wait(page, "document.getElementById('right').alt")
    assert chosen.split()[:2] == shown.replace(":", "").split()[:2]
