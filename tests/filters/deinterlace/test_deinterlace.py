"""The stage, with the options that are planned for the same frames."""

import itertools
from dataclasses import replace
from fractions import Fraction

import cv2
import numpy as np
import pytest
from support.scans import (
    GREY,
    HEIGHT,
    NTSC,
    WIDTH,
    as_frames,
    assert_regular,
    assert_same,
    interlace,
    judged,
    moment,
    moment_of,
    moments,
    noisy,
    shown,
    telecine,
    texture,
    through,
)

from vidsr.analysis.scan.combing import compare_fields
from vidsr.core.chain import Chain, StageSpec
from vidsr.planning.deinterlacing import deinterlacer
from vidsr.settings import Settings

FILM = NTSC * Fraction(4, 5)
FLAGS = ["progressive", "tff", "bff"]
ORDERS = ["tff", "bff"]


def convert(pictures, flag="tff", **asked):
    frames = as_frames(pictures, flag)
    scan, spec = judged(frames, **asked)
    return scan.verdict, through(frames, spec)


@pytest.mark.parametrize("flag", FLAGS)
@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("bar, step", [(10, 1), (8, 2), (4, 2), (2, 2), (16, 6)])
def test_fields_come_out_in_order_whatever_the_flag(order, flag, bar, step, caplog):
    numbers = list(range(0, 20 * step, step))
    verdict, frames = convert(interlace(moments(numbers, bar=bar), order), flag)
    assert verdict == order
    assert shown(frames) == numbers
    assert_regular(frames, 2 * NTSC)
    assert ("wrongly say" in caplog.text) == (flag != order)


def test_single_rate_keeps_the_first_fields():
    _, frames = convert(interlace(moments(range(20))), single_rate=True)
    assert shown(frames) == list(range(0, 20, 2))
    assert_regular(frames, NTSC)


def test_a_forced_order_beats_flags_and_picture(caplog):
    _, frames = convert(interlace(moments(range(12))), deinterlace="bff")
    assert [frame.parity for frame in frames] == [1, 0] * 6
    assert "the picture disagrees" in caplog.text


def test_off_adds_no_stage():
    assert judged(as_frames(interlace(moments(range(8))), "tff"), deinterlace="off")[1] is None


@pytest.mark.parametrize("flag", FLAGS)
@pytest.mark.parametrize("sigma", [0, 4])
def test_where_nothing_moves_the_flags_decide(flag, sigma):
    verdict, frames = convert(noisy([moment(0)] * 8, sigma), flag)
    assert verdict == flag
    assert len(frames) == (8 if flag == "progressive" else 16)


def progressive_traps():
    y, x = np.indices((HEIGHT, WIDTH))
    stripes, box = np.where(y % 2, 220, 30), (abs(y - 24) < 12)
    title = np.where(box & (y % 6 == 0) & (x % 16 < 11), 235, 16)
    wide = texture(5, 2 * WIDTH, 2 * HEIGHT, blur=0.7, low=0, high=255)
    return {
        "stripes moving down": [np.roll(stripes, n, 0) for n in range(16)],
        "stripes drifting down": [125 + 95 * np.cos(np.pi * (y + n / 4)) for n in range(16)],
        "striped box": [np.where(box & (abs(x - 30 - 5 * n) < 25), stripes, 90) for n in range(16)],
        "stripes behind a bar": [np.where(abs(x - 4 * n) < 6, 128, stripes) for n in range(16)],
        "diagonals": [np.where((x + y + n) % 5, 30, 220) for n in range(16)],
        "shallow diagonals": [np.where((y + (x + 3 * n) // 8) % 3, 30, 220) for n in range(16)],
        "rising titles": [np.roll(title, -n, 0) for n in range(16)],
        "fading titles": [16 + (title - 16) * min(n, 15 - n) / 7 for n in range(16)],
        "doubled rows": [np.repeat(wide[n : n + HEIGHT // 2, :WIDTH], 2, 0) for n in range(16)],
        "falling bar": [
            np.where(abs(y - 4.5 - 2 * n) < 4, 235, moment(2 * n) // 2) for n in range(16)
        ],
        "fur": [wide[n : n + HEIGHT, 2 * n : 2 * n + WIDTH] for n in range(16)],
        "on twos": moments([n // 2 * 2 for n in range(20)]),
        "noise": noisy(moments(range(0, 32, 2)), 8),
    }


TRAPS = progressive_traps()
# Video could look just the same, so here the flags decide.
AMBIGUOUS = ("fading titles", "doubled rows", "falling bar")
TRAP_CASES = [(name, flag) for name in TRAPS for flag in FLAGS[: 1 if name in AMBIGUOUS else 2]]


@pytest.mark.parametrize("name, flag", TRAP_CASES)
def test_progressive_frames_pass_unchanged(name, flag):
    pictures = [picture.astype(np.uint8) for picture in TRAPS[name]]
    verdict, frames = convert(pictures, flag)
    assert verdict == "progressive"
    assert_same(frames, pictures)
    assert_regular(frames, NTSC)


@pytest.mark.parametrize("flag", ["progressive", "tff"])
@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("phase", range(5))
def test_telecine_gives_each_film_frame_once(phase, order, flag):
    film = moments(range(24))
    verdict, frames = convert(telecine(film, order)[phase:], flag)
    first = (0, 1, 1, 2, 3)[phase]
    assert verdict == "telecine"
    assert shown(frames) == list(range(first, 24))
    assert_regular(frames, FILM)
    orphans = int(phase in (2, 3))  # the other field of the first film frame was cut off
    assert_same(frames[orphans:], film[first + orphans :])


@pytest.mark.parametrize("length", range(21, 26))
def test_telecine_may_end_at_any_phase(length):
    _, frames = convert(telecine(moments(range(24)))[1:length])
    whole = length * 4 // 5 + (length % 5 in (1, 2))
    assert shown(frames)[: whole - 1] == list(range(1, whole))
    assert len(frames) <= whole
    assert_regular(frames, FILM)


@pytest.mark.parametrize("new_shot", [0, 1])
@pytest.mark.parametrize("end, start", list(itertools.product(range(15, 20), range(5))))
def test_telecine_relocks_after_an_edit(end, start, new_shot):
    before, after = moments(range(16)), moments(range(30, 46), shot=new_shot)
    verdict, frames = convert(telecine(before)[:end] + telecine(after)[start:])
    assert verdict == "telecine"
    assert_regular(frames, FILM)
    numbers = shown(frames)
    assert numbers == sorted(numbers)
    # At a regular rate, the edit itself may cost or repeat one frame.
    whole = {*range(end * 4 // 5 + (end % 5 in (1, 2))), *range(30 + (0, 1, 2, 3, 3)[start], 46)}
    assert len(whole - set(numbers)) + len(numbers) - len(set(numbers)) <= 1
    film = dict(zip([*range(16), *range(30, 46)], before + after, strict=True))
    for frame, number in zip(frames, numbers, strict=True):
        if number in whole:
            np.testing.assert_array_equal(frame.luma, film[number])


def test_film_stays_regular_through_a_long_still():
    numbers = [*range(12), *[12] * 24, *range(13, 25)]
    _, frames = convert(telecine(moments(numbers)))
    assert shown(frames) == numbers
    assert_regular(frames, FILM)


def test_animation_on_twos_is_telecine():
    film = moments([n // 2 * 2 for n in range(1, 33)])
    verdict, frames = convert(telecine(film))
    assert verdict == "telecine"
    assert_same(frames, film)


def test_noisy_telecine_is_restored():
    verdict, frames = convert(noisy(telecine(moments(range(24))), 5))
    assert (verdict, shown(frames)) == ("telecine", list(range(24)))


def test_rounded_timestamps_give_exact_film_times():
    frames = as_frames(telecine(moments(range(24))), "tff")
    frames = [replace(frame, time=Fraction(round(frame.time * 1000), 1000)) for frame in frames]
    film = through(frames, judged(frames)[1])
    assert shown(film) == list(range(24))
    assert_regular(film, FILM)


def test_soft_telecine_within_hard_is_not_decimated():
    hard = as_frames(telecine(moments(range(16))), "tff")
    soft = as_frames(moments(range(16, 28)), rate=FILM)
    frames = hard + [replace(frame, time=frame.time + 20 / NTSC) for frame in soft]
    film = through(frames, StageSpec("deinterlace", {"pace": "film", "expect": "3:2"}))
    assert shown(film) == list(range(28))
    assert_regular(film, FILM)


@pytest.mark.parametrize("film", ["auto", "2:2"])
@pytest.mark.parametrize("order", ORDERS)
def test_shifted_film_is_matched(order, film):
    pictures = moments(range(13))
    fields = [picture for picture in pictures for _ in range(2)][1:]
    verdict, frames = convert(interlace(fields, order), film=film)
    assert verdict == "telecine"
    assert shown(frames) == list(range(12))
    assert_same(frames[1:], pictures[1:12])
    assert_regular(frames, NTSC)


def test_film_can_be_forced_and_switched_off():
    _, frames = convert([moment(0)] * 10, "progressive", film="3:2")
    assert len(frames) == 8
    verdict, frames = convert(telecine(moments(range(8))), film="off")
    assert (verdict, shown(frames)) == ("tff", [n for n in range(8) for _ in range(2 + n % 2)])


def sections(kinds):
    """Return 20 frames of each kind, and the moment and time of every picture in them."""
    pictures, expected = [], []
    for shot, kind in enumerate(kinds):
        count = {"film": 16, "progressive": 20}.get(kind, 40)
        scene = moments(range(count), shot=shot)
        pictures += {"film": telecine(scene), "progressive": scene}.get(kind) or interlace(
            scene, kind
        )
        expected += [(n, (shot + Fraction(n, count)) * 20 / NTSC) for n in range(count)]
    return pictures, expected


@pytest.mark.parametrize("flag", ["progressive", "tff"])
@pytest.mark.parametrize(
    "kinds", [*itertools.permutations(["film", "progressive", "tff"]), ("tff", "bff")], ids="-".join
)
def test_each_section_keeps_its_own_timing(kinds, flag):
    pictures, expected = sections(kinds)
    verdict, frames = convert(pictures, flag)
    assert verdict == "mixed"
    assert shown(frames) == [number for number, _ in expected]
    # The two whole frames that begin a cycle of film may as well be progressive video.
    errors = [abs(frame.time - time) for frame, (_, time) in zip(frames, expected, strict=True)]
    assert sum(errors) <= Fraction(1, 4) / NTSC
    assert frames[-1].time + frames[-1].duration == len(pictures) / NTSC


@pytest.mark.parametrize(
    "most, odd, rate",
    [("tff", "progressive", 2 * NTSC), ("progressive", "bff", NTSC), ("film", "tff", FILM)],
)
def test_the_dominant_kind_sets_one_rate(most, odd, rate):
    pictures, _ = sections([most, most, odd, most, most])
    _, frames = convert(pictures)
    assert len(shown(frames)) == len(pictures) / NTSC * rate
    assert_regular(frames, rate)


def test_a_few_odd_blocks_in_a_textured_pan_are_not_combing():
    odd = interlace(moments(range(2, 10, 2), bar=4))
    assert compare_fields((odd[0],), (odd[1],), GREY).unordered == 1
    wide = texture(6, 2 * WIDTH, 4 * HEIGHT, low=0, high=255)
    a, b = (np.vstack([odd[n], wide[:, 3 * n : 3 * n + WIDTH]]) for n in (0, 1))
    assert compare_fields((a,), (b,), replace(GREY, height=len(a))).unordered == 0


def test_an_interlaced_ticker_over_progressive_video_is_deinterlaced():
    wide, letters = texture(1, 2 * WIDTH, low=0, high=255), texture(2, 2 * WIDTH, blur=3) > 90
    pictures = [wide[:, n // 2 : n // 2 + WIDTH].copy() for n in range(24)]
    for n, picture in enumerate(pictures):
        band = np.where(letters[:16, n : n + WIDTH], 235, 16).astype(np.uint8)
        picture[-16:] = cv2.blur(band, (3, 3))
    assert convert(interlace(pictures), "progressive")[0] == "tff"


def test_without_analysis_frames_are_still_judged():
    pictures, expected = sections(["progressive", "bff"])
    frames = through(as_frames(pictures), deinterlacer(Settings(), None))
    assert [(moment_of(frame.luma), frame.time) for frame in frames] == expected


@pytest.mark.parametrize("single_rate", [False, True])
@pytest.mark.parametrize("pace", ["auto", "fields", "frames", "film"])
def test_segments_equal_the_whole(pace, single_rate):
    pictures, _ = sections(["film", "tff", "progressive", "film"])
    frames = as_frames(noisy(pictures[2:], 2), "tff")
    spec = StageSpec("deinterlace", {"pace": pace, "single-rate": single_rate})
    reach, parts = Chain([spec], GREY).reach, []
    for start in range(0, len(frames), 13):
        wanted = range(start, start + 13)
        near = range(max(start - reach, 0), min(wanted.stop + reach, len(frames)))
        parts += through([replace(frames[n], context=n not in wanted) for n in near], spec)
    whole = through(frames, spec)
    assert [(f.time, f.duration) for f in parts] == [(f.time, f.duration) for f in whole]
    assert all(a.time < b.time for a, b in itertools.pairwise(whole))
    assert_same(parts, [frame.luma for frame in whole])
