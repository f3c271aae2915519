from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from support import ROOT
from support.videos import numbered, read_video, write_video

import vidsr
from vidsr.planning.request import validate
from vidsr.settings import commands, profiles

STORED = ROOT / "tests/stored/profile-1/client.toml"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def settings(profile, **given):
    found = validate({"profile": profile, **given}, commands.CONVERT).given()
    return {name: value for name, value in found.items() if name != "overwrite"}


def written(text):
    Path("my.toml").write_text(text, encoding="utf-8")
    return "my.toml"


def test_format_1_is_read_whole_and_written_again():
    assert settings(STORED) == {
        "size": (1920, 1080),
        "pad": True,
        "square_pixels": True,
        "crop": (8, 0, 8, 12),
        "preset": "best",
        "denoise": 0.5,
        "repair": "timing,dropouts",
        "mask": str(STORED.parent / "logos/café.png"),
        "after": "ffmpeg='eq=gamma=1.1'",
        "single_rate": True,
        "start": Fraction(181, 2),
        "input_rate": Fraction(30000, 1001),
        "aspect": Fraction(4, 3),
        "codec": "h264",
        "crf": 20,
        "bits": 8,
        "colorspace": "bt709",
        "container": "mkv",
        "threads": 2,
        "method_options": {"radius": "3"},
        "encoder_options": {"x264-params": "aq-mode=3:keyint=50"},
    }
    assert profiles.dumps(settings(STORED), STORED.parent) == STORED.read_text(encoding="utf-8")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_files_from_windows_are_read(encoding):
    text = "# Für Kunden\r\nScale = '1,5'\r\nSINGLE_RATE = true\r\nend = 00:01:30\r\nmask = 'é.png'"
    Path("my.toml").write_bytes(text.encode(encoding))
    assert settings("my") == {"scale": 1.5, "single_rate": True, "end": 90, "mask": "é.png"}


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("sacle = 2", "no setting 'sacle'; did you mean 'scale'"),
        ("scale = 20", "--scale must be"),
        ("size = 1080p", "this is not TOML"),
        ("codec = h264", "put text in plain quotes"),
        ('mask = "C:\\Users\\a.png"', "single quotes"),
        ('mask = "C:\\temp\\new.png"', "single quotes"),
        ("format = 2", "from a newer vidsr"),
        ("CRF = 2", "given twice"),
        *((f"{key} = 'x'", "settings only") for key in ("input", "output", "cluster", "overwrite")),
    ],
)
def test_a_mistake_is_named_with_its_line(line, words):
    with pytest.raises(vidsr.SettingsError, match=f"my.toml, line 3: .*{words}"):
        settings(written(f"crf = 20\n\n{line}\n"))


def test_flags_override_a_profile_and_what_they_contradict():
    whole = settings(STORED)
    for given, dropped in [
        ({"scale": 2}, {"size", "pad"}),
        ({"scale": 1}, {"size", "pad"}),
        ({"codec": "ffv1"}, {"crf", "encoder_options"}),
        ({"codec": "H264", "method": "fuse"}, set()),
        ({"method": "lanczos"}, {"method_options", "preset", "denoise"}),
        ({"deinterlace": "off"}, {"single_rate"}),
    ]:
        kept = {name: value for name, value in whole.items() if name not in dropped}
        assert settings(STORED, **given) == kept | given
    options = settings(STORED, encoder_options={"g": 9})["encoder_options"]
    assert options == whole["encoder_options"] | {"g": "9"}


def test_a_saved_profile_repeats_the_job(run):
    write_video("in.mkv", numbered(2))
    flags = ["--profile", "Archive", "--scale", "2x", "--method", "lanczos", "--container", "mkv"]
    run("in.mkv", "a.mkv", *flags, "--save-profile", "my.toml")
    run(*flags, "--save-profile", "my.toml")
    assert "exists" in run("--scale", 3, "--save-profile", "my.toml", status=1)
    vidsr.convert("in.mkv", "b.nut", profile=Path("my.toml"))
    first, second = read_video("a.mkv"), read_video("b.nut")
    assert (second.codec, second.pix_fmt, second.width) == ("ffv1", "yuv420p10le", 128)
    assert Path("b.nut").read_bytes().startswith(b"nut")
    np.testing.assert_array_equal(first.lumas, second.lumas)
    (frame,) = vidsr.enhance(numbered(1), profile="my.toml")
    assert frame.shape == (96, 128)


def test_the_shipped_profiles(run):
    assert all(settings(name) for name in profiles.shipped())
    assert "did you mean 'archive'" in run("a.mkv", "b.mkv", "--profile", "archiv", status=2)
    write_video("in.mkv", [np.uint16(4) * numbered(1)[0]], pix_fmt="yuv422p10le")
    run("in.mkv", "out.mp4", "--profile", "hd", "--method", "lanczos")
    video = read_video("out.mp4")
    assert (video.width, video.height, video.codec, video.pix_fmt) == (
        1440,
        1080,
        "h264",
        "yuv420p",
    )
    assert video.colour == (1, 1, 1, 1)
