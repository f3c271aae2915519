import logging
import runpy
from fractions import Fraction

import numpy as np
import pytest
from support import ROOT

import vidsr

vs = pytest.importorskip("vapoursynth")

from vidsr.vapoursynth import enhance  # noqa: E402

PLAIN = {"method": "lanczos", "scale": 2}


def clip_of(lumas, format=vs.YUV420P8, rate=Fraction(25), **props):
    blank = vs.core.std.BlankClip(
        width=lumas[0].shape[1],
        height=lumas[0].shape[0],
        format=format,
        length=len(lumas),
        fpsnum=rate.numerator,
        fpsden=rate.denominator,
    )

    def draw(n, f):
        frame = f.copy()
        np.asarray(frame[0])[:] = lumas[n]
        frame.props.update(props)
        return frame

    return blank.std.ModifyFrame(blank, draw)


def moving_bar(count):
    lumas = np.full((count, 48, 160), 40, np.uint8)
    for index, luma in enumerate(lumas):
        luma[8:40, 4 * index : 4 * index + 12] = 200
    return lumas


def place_of_bar(frame):
    rows = np.asarray(frame[0])[32:64] > 120
    (place,) = set(rows.argmax(axis=1))  # one place: no combing
    return place // 8


def woven(lumas, top, bottom):
    frames = lumas[top]
    frames[:, 1::2] = lumas[bottom, 1::2]
    return frames


def test_any_order_gives_the_pixels_of_a_stream():
    lumas = np.random.default_rng(0).integers(0, 256, (40, 90), np.uint8)
    lumas = [np.ascontiguousarray(lumas[:, n : n + 48]) for n in range(40)]
    asked = {"scale": 2, "preset": "fast", "deblur": "none", "deinterlace": "off"}
    expected = list(vidsr.enhance(lumas, **asked))
    clip = enhance(clip_of(lumas, vs.GRAY8, _Range=1), **asked)
    for n in (39, 3, 20, 19, 0):
        np.testing.assert_array_equal(clip.get_frame(n)[0], expected[n])
    clip = enhance(clip_of(lumas, vs.GRAY8, _Range=1), **asked)
    np.testing.assert_array_equal([np.array(frame[0]) for frame in clip.frames()], expected)


@pytest.mark.parametrize("format", [vs.YUV420P8, vs.YUV422P10, vs.YUV411P8, vs.RGB24, vs.GRAY16])
def test_format_and_properties_carry_over(format):
    source = clip_of(moving_bar(1), format, _SARNum=8, _SARDen=9, _Primaries=6, Reel="B")
    clip = enhance(source, **PLAIN)
    assert (clip.format.id, clip.width, clip.height, len(clip)) == (format, 320, 96, 1)
    props = clip.get_frame(0).props
    assert [props[key] for key in ("_SARNum", "_SARDen", "_Primaries", "Reel")] == [8, 9, 6, "B"]


@pytest.mark.parametrize(("flag", "asked"), [(2, "auto"), (1, "auto"), (0, "tff")])
def test_interlaced_frames_become_fields(flag, asked):
    lumas = woven(moving_bar(32), np.arange(0, 32, 2), np.arange(1, 32, 2))
    clip = enhance(clip_of(lumas, _FieldBased=flag), deinterlace=asked, **PLAIN)
    assert (len(clip), clip.fps) == (32, 50)
    assert [place_of_bar(frame) for frame in clip.frames()] == list(range(32))
    props = clip.get_frame(5).props
    assert (props["_FieldBased"], props["_DurationNum"], props["_DurationDen"]) == (0, 1, 50)


def test_telecine_gives_each_film_frame_once():
    lumas = woven(moving_bar(32), np.arange(40) * 4 // 5, (np.arange(40) * 4 + 2) // 5)
    clip = enhance(clip_of(lumas, rate=Fraction(30000, 1001), _FieldBased=2), **PLAIN)
    assert clip.fps == Fraction(24000, 1001)
    assert [place_of_bar(frame) for frame in clip.frames()] == list(range(32))


def test_the_filters_upstream_make_each_frame_once():
    source, made = clip_of(np.tile(moving_bar(10), (12, 1, 1))), []
    counted = source.std.ModifyFrame(source, lambda n, f: made.append(n) or f)
    clip = enhance(counted, deinterlace="tff", **PLAIN)
    made.clear()
    assert sum(1 for _ in clip.frames()) == 240
    assert 60 < len(made) < 1.2 * 120


def test_a_host_that_prints_every_log_record_is_not_flooded(caplog):
    caplog.set_level(logging.NOTSET, "numba")
    caplog.set_level(logging.NOTSET)
    enhance(clip_of(moving_bar(1)), **PLAIN)
    assert not logging.getLogger("numba.core").isEnabledFor(logging.DEBUG)


def test_an_unfit_clip_is_refused_at_once():
    with pytest.raises(vidsr.InputError, match="RGBS; convert it"):
        enhance(vs.core.std.BlankClip(format=vs.RGBS), **PLAIN)
    with pytest.raises(vidsr.InputError, match="AssumeFPS"):
        enhance(vs.core.std.BlankClip(fpsnum=0), **PLAIN)


def test_the_example_script():
    runpy.run_path(str(ROOT / "docs/examples/with_vapoursynth.py"))
    clip = vs.get_output().clip
    vs.clear_outputs()
    assert (clip.width, clip.height, len(clip), clip.fps) == (320, 192, 20, 50)
    assert np.asarray(clip.get_frame(7)[0]).max() > 200
