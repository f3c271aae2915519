"""From flags and typed chains to stages."""

import re
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from vidsr import SettingsError
from vidsr.core.chain import StageSpec
from vidsr.core.chain_syntax import parse_chain
from vidsr.core.frame import Format
from vidsr.planning.planner import plan
from vidsr.settings import Settings

SMALL = Format(width=64, height=48)
ADDED = {"measure", "split", "merge", "chroma", "cuts", "fill"}


def chain_for(format=SMALL, align=(1, 1), **asked):
    return plan(Settings.of({"deinterlace": "off", **asked}), format, align=align).chain


@pytest.mark.parametrize(
    "text",
    [
        "crop=left=2:top=4,lanczos=scale=1.5",
        "crop=2:4,lanczos=1.5",
        " crop = left = 2 : top = 4 , lanczos = '1.5' ",
        '\ufeffcrop=top="4":2,\r\n\u00a0lanczos=scale=1.5\r\n',
    ],
)
def test_spellings_of_one_chain(text):
    assert parse_chain(text) == [
        StageSpec("crop", {"left": 2, "top": 4}),
        StageSpec("lanczos", {"scale": 1.5}),
    ]


@pytest.mark.parametrize(
    ("text", "place", "advice"),
    [
        ("crop=2,lanczoz", "character 8", "did you mean 'lanczos'?"),
        ("lanczos=scael=2", "character 9", "did you mean 'scale'?"),
        ("lanczos=scale=big", "character 15", "must be a number, not 'big'"),
        ("lanczos=scale=9", "character 15", "at most 8"),
        ("lanczos:scale=2", "character 1", "write '='"),
        ("lanczos=scale=2:scale=3", "character 17", "given twice"),
        ("lanczos='2", "character 9", "never closed"),
        ("lanczos,", "its end", "name is missing"),
        ("split=1", "character 7", "has no options"),
    ],
)
def test_a_mistake_is_pointed_at(text, place, advice):
    with pytest.raises(SettingsError, match=f"at {place}\\b.*{re.escape(advice)}"):
        parse_chain(text)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.lists(st.sampled_from([*"=:,'\" 2\n", "lanczos", "scale", "crop"]), max_size=8))
def test_any_chain_gives_stages_or_one_line(words):
    try:
        assert {spec.name for spec in parse_chain("".join(words))} <= {"lanczos", "crop"}
    except SettingsError as error:
        assert str(error).startswith("--filters, at ") and "\n" not in str(error)


@pytest.mark.parametrize(
    ("asked", "names"),
    [
        ({"scale": 2}, ["fuse", "learned"]),
        ({"scale": 2, "deblur": "tv", "crop": "2,2,2,2"}, ["crop", "fuse", "tv"]),
        ({"scale": 2, "method": "lanczos"}, ["lanczos"]),
        ({"method": "lanczos"}, []),
        ({"scale": 2, "filters": "lanczos,tv"}, ["lanczos", "tv"]),
        ({"scale": 2, "filters": "crop=2"}, ["crop", "fuse", "learned"]),
        ({"filters": "crop=2"}, ["crop"]),
        ({"size": "32x24", "deblur": "tv"}, ["fuse", "tv", "lanczos"]),
        ({"before": "unsharp"}, ["unsharp", "fuse", "learned"]),
        ({"before": "tv", "crop": "2,2,2,2"}, ["crop", "tv", "fuse", "learned"]),
        ({"size": "32x24", "after": "crop=2"}, ["fuse", "learned", "lanczos", "crop"]),
        ({"filters": "tv", "before": "crop=2", "after": "unsharp"}, ["crop", "tv", "unsharp"]),
        ({"method": "lanczos", "scale": 2, "preset": "default"}, ["lanczos"]),
        ({"filters": "lanczos=2", "method": "fuse", "scale": 1}, ["lanczos"]),
        ({"filters": "fuse,cuts,learned"}, ["fuse", "learned"]),
    ],
)
def test_flags_choose_the_stages(asked, names):
    assert [link.name for link in chain_for(**asked).links if link.name not in ADDED] == names


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({"method": "lanczos", "preset": "best"}, "--preset has no effect"),
        ({"filters": "lanczos=2", "deblur": "tv"}, "--deblur has no effect"),
        ({"filters": "lanczos=2", "scale": 3}, "give the size in one place"),
        ({"method": "fsue"}, "did you mean 'fuse'"),
        ({"method": "lanczos", "method_options": {"scale": 2}}, "use --scale"),
        ({"sharpen": 5}, "--sharpen with learned: strength must be at most 2"),
        ({"after": "tvv"}, "--after, at character 1"),
        ({"before": "crop=left=2", "crop": "2,2,2,2"}, "--before already sets it"),
        ({"filters": "fuse,tv,learned"}, "put learned straight after fuse"),
    ],
)
def test_no_flag_is_silently_ignored(asked, cause):
    with pytest.raises(SettingsError, match=cause):
        chain_for(**asked)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.integers(1, 99), st.integers(1, 99), st.floats(1, 8), st.booleans())
def test_rounding_never_changes_the_display_shape(width, height, scale, square):
    source = Format(width=width, height=height, sample_aspect=Fraction(8, 9))
    out = chain_for(source, (2, 2), method="lanczos", scale=scale, square_pixels=square).output
    assert out.width % 2 == out.height % 2 == 0
    assert out.sample_aspect * out.width / out.height == Fraction(8 * width, 9 * height)


def test_the_size_goes_to_the_method_and_not_to_added_stages():
    chain = chain_for(scale=2, before="lanczos", after="crop=left=3", align=(2, 2))
    sizes = [(link.name, link.output.width) for link in chain.links if link.name not in ADDED]
    assert sizes == [
        ("lanczos", 64),
        ("fuse", 128),
        ("learned", 128),
        ("crop", 125),
        ("lanczos", 126),
    ]


@pytest.mark.parametrize(
    ("asked", "says"),
    [({"filters": "tv"}, True), ({"filters": "tv", "scale": 2}, False), ({"before": "tv"}, False)],
)
def test_a_chain_that_drops_the_method_says_so(asked, says):
    notes = plan(Settings(**asked), SMALL).notes
    assert ["--before" in note for note in notes] == ([True] if says else [])


@pytest.mark.parametrize(
    ("method", "deblur"),
    [("fuse", "learned"), ("nlm", "tv"), ("shift-add", "tv"), ("gauss", "adaptive")],
)
def test_a_method_brings_its_deblur(method, deblur):
    stages = plan(Settings(method=method, deinterlace="off"), SMALL).stages
    assert [spec.name for spec in stages if spec.name not in ADDED] == [method, deblur]
