import gc
import itertools
import threading
import time
import tracemalloc
from fractions import Fraction

import av
import numpy as np
import pytest
from support.videos import number_of, numbered, read_video, write_video

import vidsr

PLAIN = {"method": "lanczos", "scale": 2}
WINDOWED = {"deblur": "none", "preset": "fast", "scale": 2}


def workers():
    return {thread for thread in threading.enumerate() if thread.name.startswith("vidsr")}


def video_frames(count, pts=None, time_base=None, format="yuv420p"):
    for index, luma in enumerate(numbered(count)):
        frame = av.VideoFrame.from_ndarray(luma, format="gray").reformat(format=format)
        frame.pts = pts and pts[index]
        if time_base:
            frame.time_base = time_base
        yield frame


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("channels", [(), (1,), (3,), (4,)])
@pytest.mark.parametrize("bgr", [False, True])
def test_arrays_come_back_in_kind(dtype, channels, bgr):
    colour = (np.iinfo(dtype).max * np.array([0.9, 0.5, 0.1, 0.7])).astype(dtype)
    colour = colour[: channels[0]] if channels else colour[0]
    (result,) = vidsr.enhance([np.full((7, 9, *channels), colour)], bgr=bgr, **PLAIN)
    np.testing.assert_array_equal(result, np.full((14, 18, *channels), colour), strict=True)
    assert result.flags.c_contiguous and result.flags.writeable


def test_bgr_is_rgb_with_its_channels_swapped():
    rgb = np.random.default_rng(0).integers(0, 256, (2, 24, 32, 3), np.uint8)
    asked = {**PLAIN, "deblur": "tv"}  # treats luma apart, so the order matters
    expected = np.array(list(vidsr.enhance(rgb, **asked)))[..., ::-1]
    np.testing.assert_array_equal(list(vidsr.enhance(rgb[..., ::-1], bgr=True, **asked)), expected)
    assert not np.array_equal(list(vidsr.enhance(rgb[..., ::-1], **asked)), expected)


def test_a_stream_gives_the_pixels_of_a_file(tmp_path, capfd):
    clip = write_video(tmp_path / "in.mkv", numbered(6))
    vidsr.convert(clip, tmp_path / "out.mkv", codec="ffv1", **WINDOWED)
    with av.open(str(clip)) as container:
        frames = list(vidsr.enhance(container.decode(video=0), **WINDOWED))
    expected = read_video(tmp_path / "out.mkv")
    np.testing.assert_array_equal([frame.to_ndarray()[:96] for frame in frames], expected.lumas)
    assert [frame.pts * frame.time_base for frame in frames] == expected.times
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("format", ["yuv420p", "yuv422p10le", "nv12", "rgb24", "bgra", "gray"])
def test_video_frames_keep_their_format_and_timestamps(format):
    pts, tick = [-40, 0, 33, 500], Fraction(1, 1000)
    frames = list(vidsr.enhance(video_frames(4, pts, tick, format), **PLAIN))
    assert [(frame.pts, frame.time_base) for frame in frames] == [(each, tick) for each in pts]
    assert {(frame.format.name, frame.width, frame.height) for frame in frames} == {
        (format, 128, 96)
    }
    assert [number_of(frame.to_ndarray(format="gray")) for frame in frames] == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("pts", "rate", "expected"),
    [(None, None, [None] * 3), (None, 30, [0, 1, 2]), ([5, 6, 6], None, [5, 6, 7])],
)
def test_missing_and_disordered_timestamps(pts, rate, expected):
    frames = vidsr.enhance(video_frames(3, pts), input_rate=rate, **PLAIN)
    assert [frame.pts for frame in frames] == expected


def test_a_raw_stream_is_timed_by_its_durations():
    frames = list(video_frames(3, None, Fraction(1, 1000)))
    for frame in frames:
        frame.duration = 40
    assert [frame.pts for frame in vidsr.enhance(frames, **PLAIN)] == [0, 40, 80]


def test_fields_get_a_finer_time_base():
    frames = video_frames(3, [10, 11, 12], Fraction(1, 25))
    fields = list(vidsr.enhance(frames, deinterlace="tff", film="off", **PLAIN))
    assert [(each.pts, each.time_base) for each in fields] == [
        (pts, Fraction(1, 100)) for pts in range(40, 52, 2)
    ]


@pytest.mark.parametrize("threads", [1, 3])
def test_push_keeps_to_its_delay_though_the_buffer_is_refilled(threads):
    enhancer = vidsr.Enhancer(threads=threads, deinterlace="off", **WINDOWED)
    delay, results, lags = enhancer.delay, [], []
    lumas = numbered(delay + 8)
    buffer = np.empty_like(lumas[0])
    for pushed, luma in enumerate(lumas, 1):
        buffer[:] = luma
        results += enhancer.push(buffer)
        lags.append(pushed - len(results))
    results += enhancer.flush()
    assert delay == enhancer.delay and delay - threads < max(lags) <= delay
    np.testing.assert_array_equal(results, list(vidsr.enhance(lumas, **WINDOWED)))
    with pytest.raises(vidsr.Cancelled, match="flushed or closed"):
        enhancer.push(buffer)


def test_an_endless_source_is_read_lazily_in_constant_memory():
    drawn = []

    def endless():
        for index in itertools.count():
            drawn[:] = index, threading.current_thread()
            yield np.full((120, 160), index % 256, np.uint8)

    results = vidsr.enhance(endless(), filters="cuts,lanczos=2", threads=2)
    assert not drawn
    next(results)
    tracemalloc.start()
    try:
        assert sum(1 for _ in itertools.islice(results, 400)) == 400
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 400 * 120 * 160 / 2  # holding half of the input would pass this
    assert drawn[0] < 430 and drawn[1] is threading.current_thread()


@pytest.mark.parametrize("form", ["iterator", "push"])
def test_threads_stop_when_abandoned(form):
    before, picture = workers(), numbered(1)[0]
    if form == "iterator":
        user = vidsr.enhance(itertools.repeat(picture), **PLAIN)
        next(user)
    else:
        user = vidsr.Enhancer(**PLAIN)
        user.push(picture)
    started = workers() - before
    assert started
    del user
    gc.collect()
    deadline = time.monotonic() + 60  # one may be compiling a kernel
    while started & workers() and time.monotonic() < deadline:
        time.sleep(0.01)
    assert not started & workers()


@pytest.mark.parametrize(
    ("frames", "cause"),
    [
        ([np.zeros((8, 8), np.float32)], "uint8 or uint16, not float32"),
        ([np.zeros((3, 8, 8), np.uint8)], r"not \(3, 8, 8\)"),
        ([np.zeros((8, 8), np.uint8), np.zeros((8, 9), np.uint8)], "frame 1 is uint8"),
        ([np.zeros((8, 8), np.uint8), None], "frame 1 is a NoneType"),
        ("clip.mp4", "av.VideoFrame or a numpy array, not str"),
    ],
)
def test_a_wrong_frame_is_named(frames, cause):
    with pytest.raises(vidsr.InputError, match=cause):
        list(vidsr.enhance(frames, **PLAIN))


def test_settings_are_checked_before_any_frame():
    with pytest.raises(vidsr.SettingsError, match="did you mean 'lanczos'"):
        vidsr.enhance([], filters="lanczoz")
    assert list(vidsr.enhance([], **PLAIN)) == []
