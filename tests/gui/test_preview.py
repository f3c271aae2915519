import base64
import os
import shlex
import threading

import cv2
import numpy as np
import pytest
from support.videos import drifting, number_of, numbered, read_video, write_video

from vidsr.gui.cache import Cache
from vidsr.jobs.preview import analysis
from vidsr.jobs.preview.renderer import Renderer
from vidsr.settings.profiles import STORABLE


def luma_of(picture):
    data = np.frombuffer(base64.b64decode(picture["url"].partition(",")[2]), np.uint8)
    return cv2.imdecode(data, cv2.IMREAD_GRAYSCALE) * (219 / 255) + 16


def test_the_form_has_every_setting_that_a_profile_has(server):
    assert sorted(each["name"] for each in server.call("start")["fields"]) == sorted(STORABLE)


@pytest.mark.skipif(os.name == "nt", reason="reads the command as sh does")
def test_the_still_is_what_the_shown_command_gives(server, folder, run, monkeypatch):
    settings = {"method": "lanczos", "deblur": "unsharp", "scale": "2", "codec": "ffv1"}
    events = server.preview(settings=settings, time=0.2, until="estimate")
    assert [path.name for path in folder.iterdir()] == ["in.mkv"]
    monkeypatch.chdir(folder.parent)
    run(*shlex.split(events["job"]["commands"]["sh"])[1:])
    made = read_video(folder / "in-restored.mkv").lumas[5].clip(16, 235)
    assert np.abs(luma_of(events["after"]) - made).max() <= 1.5
    assert np.abs(luma_of(events["before"]) - made).max() > 3


@pytest.mark.parametrize("count", [1, 40])
def test_the_timeline_reaches_every_frame(server, folder, count):
    write_video(folder / "n.mkv", numbered(count), rate="30000/1001")
    for number, time in [(0, 0), (count // 2, count // 2 * 1.001 / 30), (count - 1, 99)]:
        events = server.preview("n.mkv", time=time, loop=True, opening=True, until="loops")
        assert number_of(luma_of(events["after"])) == number
        assert len(events["thumbnails"]["urls"]) == 12
        shown = [number_of(luma_of(frame)) for frame in events["loops"]["after"]]
        assert number in shown and shown == list(range(shown[0], shown[0] + len(shown)))
        assert len(shown) >= min(count, 35)


def test_a_truncated_video_ends_where_its_picture_does(server, folder):
    whole = write_video(folder / "long.mkv", drifting(200)).read_bytes()
    (folder / "cut.mkv").write_bytes(whole[: len(whole) // 4])
    events = server.preview("cut.mkv", until="estimate")
    assert 1.5 < events["video"]["end"] < 2.5 and "estimate" in events


def test_a_turned_anamorphic_video_is_shown_and_cropped_as_a_player_shows_it(server, folder):
    def turn(container, stream):
        stream.set_display_rotation(90)

    write_video(folder / "t.mov", drifting(3), codec="png", pix_fmt="gray", sar=2, prepare=turn)
    settings = {"method": "lanczos", "crop": "12,0,0,16"}
    events = server.preview("t.mov", settings=settings, cropping=True, output="out.mkv")
    whole, after = events["whole"], events["after"]
    assert events["video"]["size"] == [48, 64]
    assert (whole["width"], whole["height"], after["width"], after["height"]) == (48, 128, 36, 96)
    assert after["box"] == pytest.approx([0.25, 0, 0.75, 0.75])
    assert np.abs(luma_of(whole)[:90, 12:] - luma_of(after)[:90]).max() <= 2


def test_a_video_is_analysed_again_only_if_that_could_find_something_else(server, monkeypatch):
    calls, analyse = [], analysis.analyse
    monkeypatch.setattr(analysis, "analyse", lambda *given: calls.append(1) or analyse(*given))
    for settings, count in [({}, 1), ({"scale": 2, "crop": "auto"}, 1), ({"film": "off"}, 2)]:
        assert "after" in server.preview(settings={"method": "lanczos", **settings})
        assert len(calls) == count


def test_a_changed_file_is_not_shown_from_the_cache(server, folder):
    for first, count in [(0, 2), (7, 3)]:
        write_video(folder / "n.mkv", numbered(count, first=first))
        assert (
            number_of(luma_of(server.preview("n.mkv", time=0, until="estimate")["after"])) == first
        )


def test_leaving_a_preview_cancels_its_work(server, monkeypatch):
    cancelled = threading.Event()

    def endless(renderer, start, end):
        if renderer.cancel.wait(60):
            cancelled.set()

    monkeypatch.setattr(Renderer, "loop", endless)
    server.preview(loop=True)
    assert cancelled.wait(60)


@pytest.mark.parametrize(
    ("input", "settings", "setting"),
    [
        ("in.mkv", {"scale": "9"}, "scale"),
        ("in.mkv", {"scale": "2", "method": "lanczos", "noise": "3"}, "noise"),
        ("in.mkv", {"scale": "2", "crop": "40,0,40,0"}, "crop"),
        ("in.mkv", {"mask": "gone.png"}, "mask"),
        ("in.mkv", {"codec": "h246"}, "codec"),
        ("bad.avi", {"scale": "2"}, None),
    ],
)
def test_an_error_is_the_commands_line_with_its_cause(
    server, folder, run, input, settings, setting
):
    (folder / "bad.avi").write_text("no video")
    error = server.preview(input, settings=settings)["error"]
    flags = [f"--{name}={value}" for name, value in settings.items()]
    status = 1 if setting in (None, "mask") else 2
    assert (
        run(input, "out.mp4", "-q", *flags, status=status) == f"vidsr: error: {error['message']}\n"
    )
    assert error["setting"] == setting


def test_the_cache_forgets_the_least_recent_to_stay_within_its_size():
    cache, made = Cache(2500), []
    for key in "abacab":
        cache.get(key, lambda key=key: made.append(key) or bytes(1000))
        assert cache.size <= 2500
    assert made == list("abcb")
