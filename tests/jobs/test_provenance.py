from importlib import metadata

import av
import pytest
from support.segmented import PLAIN, interrupt
from support.videos import numbered, write_video

import vidsr
from vidsr import cli
from vidsr.jobs.provenance import Provenance
from vidsr.media.read.source import Source
from vidsr.planning.request import validate
from vidsr.settings import commands


def tags_of(path):
    with av.open(path) as container:
        return {key.lower(): value for key, value in container.metadata.items()}


@pytest.fixture
def clip(tmp_path):
    def titled(container, stream):
        container.metadata["title"] = "Holiday"

    return write_video(tmp_path / "secret.mkv", numbered(6), prepare=titled)


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "mov", "webm", "nut"])
def test_the_tags_hold_the_version_and_the_settings(clip, suffix, probe, capsys):
    first, second = clip.with_name("first.mkv"), clip.with_name(f"second.{suffix}")
    vidsr.convert(clip, first, **PLAIN)
    vidsr.convert(first, second, scale=1.5, threads=1, **PLAIN)
    made, flags = probe(second)["made_by"], "--scale 1.5 --method lanczos --deinterlace off"
    assert (made["version"], made["settings"]) == (metadata.version("vidsr"), flags)
    assert (
        tags_of(second)["title"] == "Holiday" and str(tags_of(second).values()).count("vidsr") == 1
    )
    assert cli.main(["probe", str(second)]) == 0 and flags in capsys.readouterr().out


def test_a_resumed_job_has_the_tags_of_a_whole_run(clip):
    whole, resumed = clip.with_name("whole.mp4"), clip.with_name("resumed.mp4")
    vidsr.convert(clip, whole, **PLAIN)
    interrupt(clip, resumed, 4, segment_seconds=0.08)
    vidsr.convert(clip, resumed, **PLAIN)
    assert Provenance.from_file(whole) and tags_of(resumed) == tags_of(whole)


@pytest.mark.parametrize(
    "path", ["/secret/a b", "secret.png", "../secret", "C:\\secret\\a", "C\\:/secret/a.3dl"]
)
def test_paths_are_left_out(clip, path):
    keywords = {
        "mask": path,
        "after": f"ffmpeg='scale=iw/2:1.5*ih,lut3d=file={path}'",
        "encoder_options": {"x264-params": f"stats={path}:keyint=5"},
    }
    with Source(clip) as source:
        settings = Provenance.of(source.input, validate(keywords, commands.CONVERT)).settings
    assert "secret" not in settings and settings.count("FILE") == 3
    assert "iw/2:1.5*ih" in settings and "keyint=5" in settings
