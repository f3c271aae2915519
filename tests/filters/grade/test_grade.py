from dataclasses import replace
from fractions import Fraction

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.looks import COLOUR, RATE, TO_RGB, ZERO, coloured_frames, rgb_of, room
from support.scans import as_frames, through
from support.shots import stage

from vidsr.core.chain import Chain
from vidsr.core.errors import SettingsError
from vidsr.core.frame import Format, Layout
from vidsr.filters.grade.kernels.tone import graded, tone_table

FAULTS = {
    "dark": lambda rgb: 0.6 * rgb,
    "washed out": lambda rgb: 0.2 + 0.6 * rgb,
    "tungsten": lambda rgb: rgb * (1, 0.85, 0.65),
    "daylight on the indoor setting": lambda rgb: rgb * (0.72, 0.86, 1),
    "tube light": lambda rgb: rgb * (0.85, 1, 0.8),
    "faded dyes": lambda rgb: (0.18, 0.04, 0.08) + rgb * (0.8, 0.8, 0.72),
}


def corrected(pictures, saturation=1, **options):
    specs = stage("meter", **options), stage("grade", saturation=saturation)
    return [rgb_of(frame) for frame in through(coloured_frames(pictures), *specs, format=COLOUR)]


def stored(picture):
    return rgb_of(coloured_frames([picture])[0])


def error(a, b):
    return np.abs(a - b).mean()


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_mostly_removed(fault):
    rooms = [room(seed) for seed in range(4)]
    before = np.mean([error(FAULTS[fault](good), good) for good in rooms])
    after = np.mean([error(corrected([FAULTS[fault](good)])[0], good) for good in rooms])
    # The estimator is shy of lowering black: it leaves 0.03 of the 0.2.
    assert after < (0.65 if fault == "washed out" else 0.4) * before


@pytest.mark.parametrize("seed", range(4))
def test_a_good_picture_stays(seed):
    assert error(corrected([room(seed)])[0], room(seed)) < 0.012


@pytest.mark.parametrize("colour", [(0.3, 0.55, 0.15), (0.7, 0.15, 0.12), (0.35, 0.55, 0.9)])
def test_a_lawn_a_red_wall_and_a_sky_are_no_cast(colour):
    grain = cv2.resize(np.random.default_rng(0).uniform(0.7, 1.1, (18, 24)), (96, 72))
    picture = grain[..., None] * colour
    picture[20:55, 30:70] = room()[20:55, 30:70]
    assert error(corrected([picture], levels=0)[0], picture) < 0.015


def test_each_strength_acts_on_its_own_fault_in_proportion():
    seen = 0.7 * FAULTS["tungsten"](room())

    def blue_and_luma(**options):
        red, green, blue = corrected([seen], **options)[0].mean(axis=(0, 1))
        return blue / red, 0.299 * red + 0.587 * green + 0.114 * blue

    none, levels, balance, half = (
        blue_and_luma(levels=a, white_balance=b) for a, b in ((0, 0), (1, 0), (0, 1), (0, 0.5))
    )
    assert np.array_equal(corrected([seen], levels=0, white_balance=0)[0], stored(seen))
    assert levels[0] == pytest.approx(none[0], abs=0.03) and levels[1] > 1.3 * none[1]
    assert balance[1] == pytest.approx(none[1], rel=0.03) and balance[0] > 1.3 * none[0]
    assert half[0] == pytest.approx(np.sqrt(none[0] * balance[0]), abs=0.02)


def test_grey_film_stays_grey():
    result = corrected([0.1 + 0.6 * room()[..., [1, 1, 1]]])[0]
    assert np.ptp(result, axis=2).max() < 1e-6
    assert np.ptp(result) > 0.75


def test_a_faint_tint_of_grey_film_goes():
    result = corrected([room()[..., [1, 1, 1]] * (0.94, 1, 0.95)])[0]
    assert np.ptp(result.mean(axis=(0, 1))) < 0.004


def test_what_lies_beyond_white_and_black_comes_back():
    picture = -0.05 + 1.2 * room()[..., [1, 1, 1]]
    assert stored(picture).max() > 1.06 and stored(picture).min() < -0.02
    low, high = np.quantile(corrected([picture])[0], (0.005, 0.995))
    assert low > -0.005 and high < 1.005


def test_a_lamp_in_a_dark_room_is_not_clipped():
    pictures = [0.55 * room() for _ in range(20)]
    pictures[7][:2, :60] = np.linspace(0.4, 1, 60)[:, None]
    ramp = corrected(pictures)[7][0, :60, 1]
    assert ramp[0] > 0.6 and ramp.max() < 1.01
    assert (np.diff(ramp[::12]) > 0).all()


def test_night_stays_night_and_its_grey_black_goes():
    night = 0.06 + 0.08 * room() ** 3
    night[10:16, 20:26] = night[30:33, 70:80] = 0.9
    assert np.median(corrected([night])[0]) < 0.05


@pytest.mark.parametrize("background", [(0, 0, 0), (0.05, 0.1, 0.7), (0.4, 0.3, 0.2)])
@pytest.mark.parametrize("words", ["", "1994"])
def test_titles_and_blank_tape_stay(background, words):
    letters = cv2.putText(np.zeros((72, 96), np.uint8), words, (20, 40), 0, 0.6, 1)
    title = np.where(letters[..., None], (0.7, 0.7, 0.3), background)
    assert np.array_equal(corrected([title])[0], stored(title))


@pytest.mark.parametrize("bars", [np.s_[:, :14], np.s_[:10]])
def test_borders_do_not_count_and_stay_black(bars):
    seen = FAULTS["faded dyes"](room())
    seen[bars] = seen[::-1, ::-1][bars] = 0
    result, inner = corrected([seen])[0], np.s_[12:-12, 16:-16]
    assert error(result[inner], room()[inner]) < 0.5 * error(seen[inner], room()[inner])
    assert np.abs(result[bars]).max() < 0.01


def test_a_blown_out_window_stays_white():
    seen = FAULTS["tungsten"](room())
    seen[:3, :3] = 1
    assert corrected([seen], levels=0)[0][1, 1] == pytest.approx(1, abs=0.01)


def test_a_fade_and_a_flash_stay():
    light = np.interp(np.arange(70), (40, 65), (0.7, 0))
    light[15] = 1
    means = np.array([np.mean(each) for each in corrected([n * room() for n in light])])
    assert means[15] > 1.2 * means[14]
    assert np.delete(means / means[0] - light / light[0], 15) == pytest.approx(0, abs=0.06)


def test_it_is_steady_in_a_shot_and_switches_at_the_cut():
    noise = np.random.default_rng(0).normal(0, 0.01, (26, 72, 96, 1))
    first, second = FAULTS["tungsten"](room()) + noise[:13], 0.6 * room(1) + noise[13:]
    results = np.array(corrected([*first, *second]))
    assert np.array_equal(results[:13], corrected(first))
    for shot in results[:13], results[13:]:
        assert np.ptp(shot.mean(axis=(1, 2)), axis=0).max() < 0.003
    assert error(results[13], room(1)) < 0.05


def test_a_slow_change_of_light_is_followed_the_same_from_any_start():
    format = replace(COLOUR, rate=Fraction(8))
    frames = coloured_frames([room() * (1, 1, blue) for blue in np.linspace(1, 0.65, 64)])
    frames = as_frames([frame.planes for frame in frames], rate=format.rate)
    whole = through(frames, "meter", "grade", format=format)
    assert error(rgb_of(whole[-1])[..., 2], room()[..., 2]) < 0.06
    reach = Chain([stage("meter")], format).reach
    part = through(frames[31 - reach : 34 + reach], "meter", "grade", format=format)
    for n in range(3):
        assert np.array_equal(part[reach + n].planes, whole[31 + n].planes)


def test_a_field_is_measured_on_its_own_rows():
    frame = coloured_frames([0.6 * room()])[0]
    planes = np.array(frame.planes)
    planes[:, ::2] = 255
    field = replace(frame, planes=tuple(planes), parity=1)
    whole, half = (through([f], "meter", format=COLOUR)[0].props["curves"] for f in (frame, field))
    assert half.gain == pytest.approx(whole.gain, rel=0.06)


@pytest.mark.parametrize("saturation", [0, 0.5, 1.3])
def test_saturation_scales_chroma_alone(saturation):
    frames = coloured_frames([room()])
    result = through(frames, stage("grade", saturation=saturation), "merge", format=COLOUR)[0]
    assert np.array_equal(result.luma, frames[0].luma)
    expected = 128 + saturation * (np.array(frames[0].planes[1:]) - 128.0)
    assert np.abs(result.planes[1:] - expected).max() <= 0.5001


@pytest.mark.parametrize("name", ["meter", "grade"])
@pytest.mark.parametrize("transfer", [16, 18])
def test_hdr_is_refused(name, transfer):
    with pytest.raises(SettingsError, match="the video is HDR"):
        Chain([stage(name)], replace(COLOUR, transfer=transfer))


@pytest.mark.parametrize("first", [[], ["split"]])
@pytest.mark.parametrize("kind", ["rgb", "ten bits", "full range"])
def test_every_format_gets_the_same_grade(kind, first):
    seen = 0.8 * FAULTS["tungsten"](room())
    format, matrix, zero = {
        "rgb": (replace(COLOUR, layout=Layout.RGB, full_range=True), np.eye(3) / 255, 0),
        "ten bits": (replace(COLOUR, bits=10), TO_RGB / 4, 4 * ZERO),
        "full range": (
            replace(COLOUR, full_range=True),
            TO_RGB * (219, 224, 224) / 255,
            (0, 128, 128),
        ),
    }[kind]
    samples = np.rint(seen @ np.linalg.inv(matrix).T + zero)
    planes = tuple(cv2.split(samples.astype("u2" if format.bits > 8 else "u1")))
    result = through(as_frames([planes], rate=RATE), *first, "meter", "grade", format=format)[0]
    rgb = (np.dstack(result.planes).astype(float) - zero) @ matrix.T
    assert error(rgb, corrected([seen])[0]) < 0.01


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    size=st.tuples(st.integers(1, 40), st.integers(1, 40)),
    layout=st.sampled_from(Layout),
    subsampling=st.sampled_from([(1, 1), (2, 1), (2, 2), (4, 1)]),
    alpha=st.booleans(),
)
def test_any_size_and_layout_is_graded(size, layout, subsampling, alpha):
    format = Format(
        width=size[0], height=size[1], layout=layout, subsampling=subsampling, alpha=alpha
    )
    random = np.random.default_rng(0)
    planes = tuple(random.integers(90, 150, shape, np.uint8) for shape in format.plane_shapes())
    result = through(as_frames([planes] * 2), "meter", "grade", format=format)[1]
    assert [plane.shape for plane in result.planes] == format.plane_shapes()
    assert result.luma.mean() > 40 and not result.props
    assert not alpha or np.array_equal(result.planes[-1], planes[-1])


def graded_reference(planes, subsampling, to_rgb, table, lift):
    (height, width), (across, down) = planes[0].shape, subsampling
    full = [plane.repeat(down, 0).repeat(across, 1)[:height, :width] for plane in planes[1:]]
    rgb = np.dstack([planes[0], *full]) @ to_rgb[:3, :3].T + to_rgb[:3, 3]
    gain, offset, toe, toe_bend, shoulder, shoulder_bend = table.T.astype(float)
    line = gain * rgb + offset
    level = np.where(line < toe, toe - (toe - line) / (1 + toe_bend * abs(toe - line)), line)
    over = np.abs(line - shoulder)
    level = np.where(line > shoulder, shoulder + over / (1 + shoulder_bend * over), level)
    level *= (1 + lift) / (1 + lift * level.clip(0, 1))
    least = np.minimum(4 * rgb.min(axis=2).clip(max=1) - 3, level.max(axis=2))
    most = np.maximum(4 * rgb.max(axis=2).clip(min=0), level.min(axis=2))
    level = level.clip(least[..., None], most[..., None])
    yuv = (level - to_rgb[:3, 3]) @ np.linalg.inv(to_rgb[:3, :3]).T
    yuv = np.pad(yuv, ((0, -height % down), (0, -width % across), (0, 0)), mode="edge")
    chroma = yuv.reshape(-1, down, yuv.shape[1] // across, across, 3).mean(axis=(1, 3))
    return yuv[:height, :width, 0], chroma[..., 1], chroma[..., 2]


@pytest.mark.parametrize("subsampling", [(1, 1), (2, 2), (4, 1)])
@pytest.mark.parametrize("size", [(1, 1), (37, 9), (64, 8)])
def test_the_kernel_matches_its_reference(subsampling, size):
    shapes = Format(width=size[0], height=size[1], subsampling=subsampling).plane_shapes()
    random = np.random.default_rng(0)
    ranges = zip(shapes, (128, 30, 30), strict=True)
    planes = [random.uniform(128 - n, 127 + n, shape).astype(np.float32) for shape, n in ranges]
    to_rgb = np.eye(4)
    to_rgb[:3, :3], to_rgb[:3, 3] = TO_RGB, -TO_RGB @ ZERO
    table = tone_table((0.9, 1.2, 1.7), (0.02, -0.1, 0), -0.02, 1.05)
    arguments = planes, subsampling, to_rgb, table, 0.3
    for found, expected in zip(graded(*arguments), graded_reference(*arguments), strict=True):
        np.testing.assert_allclose(found, expected, atol=2e-3)
