"""What is blank, and where one recording ends and the next begins."""

import json
from datetime import datetime, timedelta
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.tapes import BLACK, BLUE, SKY, scene, screen, snow

from vidsr.analysis.recordings.finder import Finder
from vidsr.analysis.recordings.looks import Examiner, Look
from vidsr.analysis.recordings.survey import Shape, Survey
from vidsr.media.timeline import Gaps

SD = 720, 480
SHAPE = Shape(720, 480, None, None)
PICTURES = {
    "blue": (Look.BLUE, lambda: screen(4, BLUE, SD)),
    "noisy blue, with lettering": (Look.BLUE, lambda: screen(4, BLUE, SD, 3, "PLAY")),
    "black with set-up and a counter": (
        Look.BLACK,
        lambda: screen(4, (32, 128, 128), SD, 4, "0:12:07 SP", (0.6, 0.88)),
    ),
    "snow": (Look.SNOW, lambda: snow(4, SD)),
    "streaky snow, repeated": (Look.SNOW, lambda: [f for f in snow(3, SD, 2) for _ in range(2)]),
    "sky": (Look.PICTURE, lambda: screen(4, SKY, SD, 2)),
    "white wall": (Look.PICTURE, lambda: screen(4, (200, 128, 128), SD, 2)),
    "title on black": (Look.PICTURE, lambda: screen(4, BLACK, SD, 2, "1998", (0.43, 0.5))),
    "title on blue": (Look.PICTURE, lambda: screen(4, BLUE, SD, 0, "Holiday", (0.4, 0.5))),
    "caption": (Look.PICTURE, lambda: screen(4, BLACK, SD, 0, "Ten years later", (0.3, 0.86))),
    "credits": (Look.PICTURE, lambda: screen(4, BLACK, SD, 0, "Anna", (0.05, 0.9), 0.01)),
    "night": (Look.PICTURE, lambda: scene(4, SD, 30, contrast=2.5, level=22, noise=4)),
    "noisy dusk": (Look.PICTURE, lambda: scene(4, SD, 20, contrast=15, level=50, noise=14)),
    "gravel in a fast pan": (Look.PICTURE, lambda: scene(4, SD, 1.5, speed=30)),
    "still sand": (Look.PICTURE, lambda: scene(4, SD, 0.3, speed=0, noise=2)),
}


@pytest.mark.parametrize("name", PICTURES)
@pytest.mark.parametrize("bits", [8, 10])
def test_the_look_of(name, bits):
    expected, draw = PICTURES[name]
    examiner = Examiner()
    frames = ([plane.astype(np.uint16) << bits - 8 for plane in frame] for frame in draw())
    looks = [examiner.examine(frame, bits, False)[0] for frame in frames]
    assert looks[-2:] == [expected] * 2


def surveyed(stretches, sounds=(), clock=lambda time: None, cuts=()):
    """`stretches` are (look, seconds) at ten frames a second."""
    finder = Finder()
    looks = [Look(look) for look, seconds in stretches for _ in range(round(10 * seconds))]
    for number, look in enumerate(looks):
        time = Fraction(number, 10)
        if date := clock(time):
            finder.add_date(time, date)
        finder.add_picture(time, look, 50 if time in cuts else 1, SHAPE, number)
    for sound in sounds:
        finder.add_sound(*sound)
    return finder.finish(Fraction(len(looks), 10))


def spans(found):
    return [(float(each.start), float(each.end)) for each in found]


def test_a_glitch_joins_two_blanks_but_a_fade_and_a_flash_are_kept():
    tape = [
        ("blue", 1),
        ("picture", 0.1),
        ("snow", 0.9),
        ("picture", 2),
        ("black", 0.5),
        ("picture", 1.5),
    ]
    found = surveyed([*tape, ("black", 2), ("picture", 0.2), ("black", 1.8)])
    assert spans(found.recordings) == [(2, 6), (8, 8.2)]


def test_black_is_kept_where_it_has_sound():
    tape = [("picture", 2), ("black", 60), ("picture", 2)]
    assert spans(surveyed(tape, [(0, 2.2), (30, 30.05), (61.9, 64)]).blanks) == [(2, 62)]
    assert spans(surveyed(tape, [(0, 5), (9, 20)]).blanks) == [(21, 62)]
    assert not surveyed(tape, [(0, 64)]).blanks


def test_a_jump_of_the_clock_begins_a_recording_but_one_wrong_reading_does_not():
    morning, evening = datetime(2003, 7, 14, 9), datetime(2003, 7, 14, 20)

    def clock(time):
        date = morning if time < 4 or time == 6 else evening
        return date + timedelta(seconds=int(time))

    found = surveyed([("picture", 9)], clock=clock)
    assert spans(found.recordings) == [(0, 4), (4, 9)]
    assert [each.recorded for each in found.recordings] == [morning, evening.replace(second=4)]
    assert Survey.of(json.loads(json.dumps(found.facts(), default=str))) == found
    assert len(surveyed([("picture", 9)], clock=lambda _: morning).recordings) == 1


def test_a_long_recording_has_chapters_at_cuts_minutes_apart():
    found = surveyed([("picture", 620)], cuts={30, 170, 200, 260, 390, 600})
    assert list(found.chapter_starts(found.recordings[0])) == [0, 200, 390]


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.lists(
        st.tuples(st.sampled_from(Look), st.sampled_from([0.1, 0.4, 3])), min_size=1, max_size=8
    ),
    st.lists(st.floats(0, 20).map(lambda start: (start, start + 0.5)), max_size=3).map(sorted),
)
def test_recordings_and_blanks_fill_the_tape_and_gaps_close_them(stretches, sounds):
    found = surveyed(stretches, sounds)
    parts = sorted(spans([*found.recordings, *found.blanks]))
    assert [start for start, _ in parts] == [0, *(end for _, end in parts[:-1])]
    assert parts[-1][1] == pytest.approx(sum(seconds for _, seconds in stretches))
    gaps, shown = Gaps(tuple((blank.start, blank.end) for blank in found.blanks)), 0
    for each in found.recordings:
        assert (gaps.closed(each.start), gaps.opened(shown)) == (shown, each.start)
        shown += each.end - each.start
