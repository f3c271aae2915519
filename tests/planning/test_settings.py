from datetime import timedelta
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from vidsr import SettingsError
from vidsr.cli import convert, flags
from vidsr.core import values
from vidsr.core.chain_syntax import parse_chain
from vidsr.core.frame import Format
from vidsr.planning.geometry import output_size
from vidsr.planning.request import validate
from vidsr.settings import Selection, Settings, commands

quick = settings(derandomize=True, max_examples=100, deadline=None)
WIDE_DVD = Format(width=720, height=576, sample_aspect=Fraction(64, 45))
VGA = Format(width=640, height=480)


@pytest.mark.parametrize(
    ("given", "seconds"),
    [
        ("3.3", "33/10"),
        (3.3, "33/10"),
        (" 90 ", "90"),
        ("2:03.5", "247/2"),
        ("90:00", "5400"),
        ("1:02:03.5", "7447/2"),
        ("1m30s", "90"),
        ("5M", "300"),
        ("1h 2min 3,5s", "7447/2"),
        ("250ms", "1/4"),
        ("00:01:30,500", "181/2"),
        (timedelta(milliseconds=40), "1/25"),
    ],
)
def test_times_are_read_exactly(given, seconds):
    assert Selection(start=given).start == Fraction(seconds)


@pytest.mark.parametrize("text", ["", "-1", "1,5", "1:60", "1:60:00", "nan", "1e999", "1/0", "m"])
def test_doubtful_times_are_refused(text):
    with pytest.raises(SettingsError, match="--start must be"):
        Selection(start=text)


@quick
@given(st.integers(0, 10**8))
def test_a_written_time_reads_back(hundredths):
    assert values.seconds("at", values.clock(hundredths / 100, 2)) == Fraction(hundredths, 100)


@pytest.mark.parametrize("text", ["29.97", "30000/1001", "29.970"])
def test_ntsc_rates_are_exact(text):
    assert Selection(input_rate=text).input_rate == Fraction(30000, 1001)


@quick
@given(
    st.sampled_from([values.seconds, values.rate, values.ratio, values.size, values.margins]),
    st.text("0123456789.,:/x -e_٣hms", max_size=12),
)
def test_any_text_gives_a_value_or_one_line(read, text):
    try:
        assert read("name", text) is not None
    except SettingsError as error:
        assert repr(text) in str(error)


@pytest.mark.parametrize(
    ("asked", "format", "rotation", "size"),
    [
        ({"scale": 1.5}, VGA, 0, (960, 720)),
        ({"scale": "2.25"}, VGA, 0, (1440, 1080)),
        ({"size": "1920x1080"}, VGA, 0, (1440, 1080)),
        ({"size": "1920x1080"}, WIDE_DVD, 0, (1920, 1080)),
        ({"size": "1080x1920"}, VGA, 90, (1440, 1080)),
        ({"size": "320x320"}, VGA, 0, (320, 240)),
        ({"scale": 2}, WIDE_DVD, 0, (1440, 1152)),
        ({"scale": 2, "square_pixels": True}, WIDE_DVD, 0, (2048, 1152)),
    ],
)
def test_output_size(asked, format, rotation, size):
    assert output_size(Settings(**asked), format, (2, 2), rotation) == size


@quick
@given(*[st.integers(2, 2000)] * 4)
def test_a_size_fills_its_box_and_keeps_the_shape(width, height, box_width, box_height):
    asked = Settings(size=(box_width, box_height))
    across, down = output_size(asked, Format(width=width, height=height), (2, 2))
    factor = min(box_width / width, box_height / height)
    assert across <= box_width and down <= box_height and across % 2 == down % 2 == 0
    assert abs(across - width * factor) < 2 and abs(down - height * factor) < 2


def typed(*words):
    return flags.given(convert.parser().parse(words), commands.CONVERT)


def test_a_default_that_was_typed_is_known_as_given():
    settings = validate(typed("--preset", "default", "--no-single-rate"), commands.CONVERT).picture
    assert settings == Settings() and settings.given == {"preset", "single_rate"}
    assert settings.updated(scale=1, preset=None).given == {"scale", "single_rate"}
    assert validate({"preset": None}, commands.CONVERT).picture.given == set()


@pytest.mark.parametrize(
    "switch", [each for each in commands.CONVERT.values() if each.kind.form == "switch"]
)
def test_the_last_form_of_a_switch_counts(switch):
    off = switch.flag.replace("--", "--no-")
    assert typed(switch.flag, off) == {switch.name: False}
    assert typed(off, switch.flag) == {switch.name: True}


@pytest.mark.parametrize("accepted", [commands.CONVERT, commands.STILL])
def test_every_declared_range_is_held(accepted):
    for name, each in accepted.items():
        if each.kind.maximum is not None:
            for value in (each.kind.minimum - 1, each.kind.maximum + 1):
                with pytest.raises(SettingsError, match=f"{each.flag} .* {each.kind.accepted}"):
                    validate({name: value}, accepted)


def test_a_command_may_have_a_default_of_its_own():
    assert validate({}, commands.STILL).picture.method == "stack"
    assert validate({"method": "fuse"}, commands.STILL).picture.method == "fuse"


@pytest.mark.parametrize(
    ("loose", "strict"),
    [
        ("--size 1080P", "--size 1920x1080"),
        ("--size 720p", "--size 1280X720"),
        ("--size 4K", "--size 3840x2160"),
        ("--scale 2x", "--scale 2"),
        ("--scale X1,5", "--scale 1.5"),
        ("--Denoise=0,5 --input-rate 29,97", "--denoise 0.5 --input-rate 30000/1001"),
        ("--METHOD Shift-Add --deblur TV", "--method shift-add --deblur tv"),
    ],
)
def test_flags_as_people_type_them(loose, strict):
    found, expected = (validate(typed(*t.split()), commands.CONVERT) for t in (loose, strict))
    assert found == expected


def test_a_chain_takes_any_letter_case():
    assert parse_chain("FUSE=Preset=BEST,Tv") == parse_chain("fuse=preset=best,tv")
