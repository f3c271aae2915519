"""Every regular pulldown gives each picture once, and irregular repeats stay."""

import itertools
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.scans import (
    GREY,
    NTSC,
    Footage,
    as_frames,
    assert_regular,
    assert_same,
    interlace,
    judged,
    moment,
    moments,
    noisy,
    shown,
    telecine,
    through,
)

from vidsr.analysis.scan.pulldown import Pulldown
from vidsr.core.chain import Chain, StageSpec
from vidsr.core.errors import SettingsError
from vidsr.filters.deinterlace.decimate import Picture, fill_slots, lost

PAL, FILM = Fraction(25), NTSC * Fraction(4, 5)
EURO = "2" * 11 + "3"
# The fields of each picture, the video's rate, the pattern's name and the film's rate.
PATTERNS = [
    ("2332", NTSC, "2:3:3:2", FILM),
    ("3223", NTSC, "2:3:3:2", FILM),
    (EURO, PAL, "2:2:2:2:2:2:2:2:2:2:2:3", 24),
    ("22323", Fraction(30), "2:2:3:2:3", 25),
    ("3", Fraction(30), "3:3", 20),
    ("334", Fraction(30), "3:3:4", 18),
    ("2224", NTSC, "1:1:1:2", FILM),
    ("22224", Fraction(30), "1:1:1:1:2", 25),
    ("2" * 23 + "4", PAL, "1:" * 23 + "2", 24),
    ("46", 2 * NTSC, "3:2", FILM),
    ("4", 2 * NTSC, "2:2", NTSC),
]
IDS = [pattern for pattern, *_ in PATTERNS]
EDITED = [each for each in PATTERNS if each[0] in ("2332", EURO, "334", "2224", "46")]


def restored(pictures, rate, flag="tff", **asked):
    frames = as_frames(pictures, flag, rate)
    scan, spec = judged(frames, **asked)
    return scan, through(frames, spec, format=Footage(frames).format)


def numbers_in(pattern, count):
    """Return the moments that the two fields of each frame show."""
    fields = [n for n, c in zip(range(count), itertools.cycle(pattern)) for _ in range(int(c))]
    return list(zip(fields[::2], fields[1::2], strict=False))


@pytest.mark.parametrize(("pattern", "rate", "name", "film_rate"), PATTERNS, ids=IDS)
def test_each_picture_comes_once_at_every_phase(pattern, rate, name, film_rate, caplog):
    count = min(max(16, 5 * len(pattern)), 80)
    film, cycle = moments(range(count)), sum(map(int, pattern))
    for phase in range(cycle if cycle % 2 else cycle // 2)[:: 1 if cycle < 11 else cycle // 3 + 1]:
        order, end = ("tff", "bff")[phase % 2], -phase % 3 - 3
        scan, frames = restored(telecine(film, order, pattern)[phase:end], rate, order)
        present = numbers_in(pattern, count)[phase:end]
        assert (scan.pattern, scan.film_rate) == (name, film_rate)
        assert shown(frames) == list(range(present[0][0], present[-1][1] + 1))
        assert_regular(frames, Fraction(film_rate))
        assert_same(frames[1:-1], [film[n] for n in shown(frames)[1:-1]])
    assert "dropped" not in caplog.text


@pytest.mark.parametrize(("pattern", "rate", "name", "film_rate"), EDITED)
def test_an_edit_costs_one_whole_picture_at_most_and_is_told(
    pattern, rate, name, film_rate, caplog
):
    count = max(16, 2 * len(pattern) + 6)
    before, after = (telecine(moments(range(n, n + count)), "tff", pattern) for n in (0, 60))
    for end, start in [(-2, 2), (-3, 1)]:
        caplog.clear()
        scan, frames = restored(before[:end] + after[start:], rate)
        fields = [n for pair in numbers_in(pattern, count)[:end] for n in pair]
        fields += [n + 60 for pair in numbers_in(pattern, count)[start:] for n in pair]
        numbers = shown(frames)
        missing = set(fields) - set(numbers)
        assert scan.pattern == name
        assert_regular(frames, Fraction(film_rate))
        assert numbers == sorted(numbers)
        assert sum(fields.count(n) > 1 for n in missing) + len(numbers) - len(set(numbers)) <= 1
        assert ("dropped" in caplog.text) == bool(missing)


@pytest.mark.parametrize(("pattern", "rate"), [("2332", NTSC), (EURO, PAL), ("2224", NTSC)])
def test_noise_and_a_still_stretch_do_not_break_the_pattern(pattern, rate, caplog):
    numbers = [*range(40), *[40] * 15, *range(41, 58)]
    _, frames = restored(noisy(telecine(moments(numbers), "tff", pattern), 3), rate)
    assert shown(frames) == numbers
    assert "dropped" not in caplog.text


@pytest.mark.parametrize("phase", range(5))
def test_a_repeat_that_wanders_by_a_frame_costs_no_picture(phase, caplog):
    holds = [[1, 2, 1, 1], [1, 1, 2, 1]]
    counts = [count for turn in (0, 1, 1, 0, 1, 0, 0, 1) for count in holds[turn]]
    numbers = np.repeat(np.arange(32), counts)[phase:]
    _, frames = restored(moments(numbers), NTSC, "progressive")
    assert set(shown(frames)) == set(numbers)
    assert len(frames) <= len(set(numbers)) + 1
    assert_regular(frames, FILM)
    assert "dropped" not in caplog.text


def test_a_file_may_change_from_3_2_to_2_3_3_2():
    film = moments(range(48))
    _, frames = restored(telecine(film[:24]) + telecine(film[24:], pattern="2332"), NTSC)
    assert_same(frames, film)


def test_a_long_file_shows_its_long_cycle():
    film = [moment(abs(n % 200 - 100)) for n in range(530)]
    scan, _ = judged(as_frames(telecine(film, pattern="2" * 23 + "4"), rate=PAL))
    assert (scan.verdict, scan.film_rate) == ("progressive", 24)


HOLDS = {
    "twos": [2] * 30,
    "threes": [3] * 20,
    "ones and twos": np.random.default_rng(0).choice([1, 2], 40),
    "a lost frame now and then": np.random.default_rng(1).choice([1, 1, 1, 1, 1, 2], 60),
    "film on twos": [2, 3] * 12,
    "slides": [12] * 5,
    "a still": [40],
    "film in a third of it": [1, 1, 1, 2] * 5 + [1] * 50,
}


@pytest.mark.parametrize("name", HOLDS)
def test_other_repeats_keep_their_timing(name):
    rate = PAL if name in ("twos", "slides") else NTSC
    pictures = moments(np.repeat(np.arange(len(HOLDS[name])), HOLDS[name]))
    scan, frames = restored(pictures, rate, "progressive")
    assert (scan.verdict, scan.pattern) == ("progressive", None)
    assert_same(frames, pictures)
    assert_regular(frames, rate)


def test_every_tenth_frame_repeated_is_no_rate_that_anything_was_shot_at():
    pictures = moments(np.repeat(np.arange(54), [1, 1, 1, 1, 1, 1, 1, 1, 2] * 6))
    assert_same(restored(pictures, PAL, "progressive")[1], pictures)


@pytest.mark.parametrize("rate", [PAL, NTSC])
def test_a_frame_is_no_repeat_while_a_part_of_it_moves_faintly(rate):
    pictures = telecine(moments(range(24)), pattern="2224")
    for number, picture in enumerate(pictures):
        picture[:, 160:224] += np.uint8(2 + 2 * np.sin(np.arange(64) / 3 + number))
    scan, frames = restored(pictures, rate, "progressive")
    assert scan.pattern is None
    assert_same(frames, pictures)


@pytest.mark.parametrize(("pattern", "rate"), [("2224", NTSC), ("46", 2 * NTSC)])
def test_repeated_frames_obey_the_film_setting(pattern, rate):
    film = moments(range(16))
    pictures = telecine(film, pattern=pattern)
    assert_same(restored(pictures, rate, "progressive", film="off")[1], pictures)
    assert_same(restored(pictures, rate, "progressive", film="3:2")[1], film)
    unplanned = StageSpec("deinterlace", {"film": "3:2"})
    frames = through(as_frames(pictures, rate=rate), unplanned, format=replace(GREY, rate=rate))
    assert_same(frames, film)


def test_a_disc_that_turns_from_hard_to_soft_has_the_rate_of_film(caplog):
    hard = as_frames(telecine(moments(range(12))), "tff")
    soft = as_frames(moments(range(12, 72)), rate=FILM)
    frames = hard + [replace(frame, time=frame.time + 15 / NTSC) for frame in soft]
    film = through(frames, judged(frames)[1])
    assert shown(film) == list(range(72))
    assert_regular(film, FILM)
    assert "wrongly" not in caplog.text


def test_video_within_film_is_not_thinned_in_silence(caplog):
    film = telecine(moments(range(32)))
    restored(film + interlace(moments(range(40, 60))) + film, NTSC)
    assert caplog.text.count("dropped") == 1


def test_without_analysis_2_3_3_2_is_timed_evenly():
    film = moments(range(24))
    frames = through(as_frames(telecine(film, pattern="2332"), "tff"), "deinterlace")
    assert_same(frames, film)
    assert {b.time - a.time for a, b in itertools.pairwise(frames[1:])} == {1 / FILM}


@pytest.mark.parametrize(("pattern", "rate"), [(EURO, PAL), ("46", 2 * NTSC)])
def test_segments_equal_the_whole(pattern, rate):
    film = telecine(moments(range(60)), pattern=pattern)[:60]
    frames, format = as_frames(film[:31] + film[34:], "tff", rate), replace(GREY, rate=rate)
    spec = StageSpec("deinterlace", {"pace": "film", "expect": "3:2", "pulldown": pattern})
    reach, parts = Chain([spec], format).reach, []
    for start in range(0, len(frames), 19):
        near = frames[max(start - reach, 0) : start + 19 + reach]
        made = through(near, spec, format=format)
        parts += [frame for frame in made if start <= frame.time * rate < start + 19]
    whole = through(frames, spec, format=format)
    assert [frame.time for frame in parts] == [frame.time for frame in whole]
    assert_same(parts, [frame.luma for frame in whole])


@pytest.mark.parametrize("text", ["", "21", "2x3", "9" * 6, "²"])
def test_a_bad_pattern_is_refused(text):
    with pytest.raises(SettingsError, match="pulldown must be"):
        Chain([StageSpec("deinterlace", {"pulldown": text})], GREY)


@settings(derandomize=True, max_examples=50)
@given(st.lists(st.integers(2, 5), min_size=1, max_size=5), st.integers(0, 4))
def test_a_pattern_has_one_spelling(fields, turn):
    pulldown = Pulldown.of(fields)
    assert Pulldown.of((fields[turn:] + fields[:turn]) * 2) == pulldown
    assert Pulldown.parse(pulldown.name) == Pulldown.parse(pulldown.digits) == pulldown
    assert pulldown.ratio == Fraction(2 * len(fields), sum(fields))


@settings(derandomize=True, max_examples=50)
@given(st.lists(st.sampled_from([0.0, 30.0, 3000.0]), min_size=1, max_size=12), st.integers(1, 8))
def test_no_picture_is_left_out_while_there_is_room(changes, slots):
    pictures = [Picture((n + 0.5) * slots / len(changes), c, c > 0) for n, c in enumerate(changes)]
    chosen = fill_slots(pictures, range(slots))
    assert chosen == sorted(chosen)
    new = {n for n, change in enumerate(changes) if change}
    assert len(new - set(chosen)) == max(len(new) - slots, 0)
    assert bool(lost(pictures, chosen)) == (len(new) > slots)
