import numpy as np
import pytest
from support.segmented import PLAIN
from support.videos import read_video, write_video

import vidsr
from vidsr.filters.basic.kernels import dither
from vidsr.filters.basic.kernels.samples import quantise

NOISE = np.random.default_rng(0).integers(40, 200, (24, 32), np.uint8)


def converted(tmp_path, picture, pix_fmt="yuv420p", tags=None, name="out.mkv", **settings):
    source = write_video(tmp_path / "in.mkv", [picture] * 2, pix_fmt=pix_fmt, tags=tags)
    vidsr.convert(source, tmp_path / name, overwrite=True, **(PLAIN | {"codec": "ffv1"} | settings))
    return read_video(tmp_path / name)


def samples(video, index):
    plane = video.pictures[0].planes[index]
    return np.ndarray((plane.height, plane.width), "<u2", plane, strides=(plane.line_size, 2))


@pytest.mark.parametrize(
    ("settings", "bits"),
    [
        ({"bits": 10}, 10),
        ({"bits": "16", "after": "ffmpeg=hflip"}, 16),
        ({"bits": 12, "codec": "rawvideo", "name": "out.nut"}, 12),
        ({"encoder_options": {"PIX_FMT": "YUV422P10LE"}}, 10),
    ],
)
def test_a_deep_output_uses_its_low_bits(tmp_path, settings, bits):
    video = converted(tmp_path, NOISE, scale=2, **settings)
    assert video.pix_fmt.endswith(f"p{bits}le")
    assert (video.lumas[0] % (1 << bits - 8) != 0).mean() > 0.6


@pytest.mark.parametrize(
    ("given", "stored"), [("yuv420p", "yuv420p10le"), ("yuv411p", "yuv422p10le")]
)
def test_an_untouched_picture_is_only_shifted(tmp_path, given, stored):
    video = converted(tmp_path, NOISE, given, bits=10)
    assert video.pix_fmt == stored and (samples(video, 1) == 512).all()
    np.testing.assert_array_equal(video.lumas[0], NOISE * np.uint16(4))


def test_full_range_grey_stays_grey_and_alpha_opaque(tmp_path):
    white, grey = np.full((24, 32), 255, np.uint8), np.full((12, 16), 128, np.uint8)
    for tags, top in [({"color_range": 2}, 1023), ({"color_range": 1}, 1020)]:
        video = converted(tmp_path, (white, grey, grey, white), "yuva420p", tags, bits=10)
        assert [samples(video, n)[0, 0] for n in range(4)] == [top, 512, 512, 1023]


def test_the_depth_can_be_lowered(tmp_path):
    video = converted(tmp_path, NOISE * np.uint16(4), "yuv420p10le", bits=8)
    np.testing.assert_array_equal(video.lumas[0], NOISE, strict=True)


def test_a_depth_that_cannot_be_stored_is_refused(tmp_path):
    with pytest.raises(vidsr.SettingsError, match="h264 cannot store 16 bits"):
        converted(tmp_path, NOISE, bits=16, codec="h264")
    with pytest.raises(vidsr.SettingsError, match="does not have --bits 10"):
        converted(tmp_path, NOISE, bits=10, encoder_options={"pix_fmt": "yuv420p"})


def test_a_shallow_gradient_does_not_band(tmp_path):
    ramp = np.tile(np.linspace(100, 104, 256), (32, 1))
    deep = np.rint(ramp * 256).astype(np.uint16)

    def worst_error(**settings):
        luma = converted(tmp_path, deep, "yuv420p16le", bits=8, **settings).lumas[0]
        return np.abs((luma - ramp).reshape(32, -1, 4).mean(axis=(0, 2))).max()

    assert worst_error() < 0.1 and worst_error(after="merge=dither=off") > 0.4


@pytest.mark.parametrize("shape", [(1, 1), (37, 150), (64, 96)])
def test_dither_matches_its_reference(shape):
    y, x = np.indices(shape)
    plane = (x * x / 900 + y / 40 - 1).astype(np.float32)
    plane[:16, :48] = 77.4
    found, expected = quantise(plane, 1, 8), quantise(plane, 1, 8)
    dither.dither_gradients(found, plane)
    for top, left in np.ndindex(-(-shape[0] // 16), -(-shape[1] // 16)):
        tile = np.s_[16 * top : 16 * top + 16, 16 * left : 16 * left + 16]
        values = plane[tile]
        if dither.FLAT < np.ptp(values) < dither.STEEP and values.min() >= 0:
            expected[tile] = values + dither.THRESHOLDS[: len(values), : values.shape[1]]
    np.testing.assert_array_equal(found, expected)
    assert (found[:16, :48] == 77).all()
