"""Discs by their IFO files, as folders and as images."""

import contextlib
import shutil
from fractions import Fraction
from pathlib import Path

import av
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.discs import SECTOR, manager_ifo, title_set_ifo, write_disc, write_image
from support.segmented import interrupt, names
from support.videos import PLAIN, read_video

from vidsr import InputError
from vidsr.media.read import ifo, iso

SEEDED = settings(derandomize=True, deadline=None, max_examples=150)


@pytest.fixture(scope="module")
def master(tmp_path_factory):
    folder = tmp_path_factory.mktemp("disc")
    write_image(folder / "Mr. Smith.iso", write_disc(folder / "Mr. Smith", [[8], [12, 12], [6]]))
    return folder


@pytest.fixture(autouse=True)
def copied(master, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(master, tmp_path / "here"))


@pytest.mark.parametrize("disc", ["Mr. Smith", "Mr. Smith.iso"])
def test_a_disc_gives_every_title_once(run, disc):
    assert "3 converted" in run(disc, "out/", *PLAIN)
    assert {name: read_video(f"out/{name}").numbers for name in names(Path("out"))} == {
        "Mr. Smith-title01.mp4": list(range(8)),
        "Mr. Smith.mp4": list(range(8, 32)),
        "Mr. Smith-title03.mp4": list(range(32, 38)),
    }
    said = run(disc, "out/", *PLAIN)
    assert "3 skipped" in said and "warning" not in said


def test_a_title_has_its_chapters_and_language(run, probe):
    assert "title 2" in run("Mr. Smith.iso", "out.mp4", *PLAIN)
    with av.open("out.mp4") as container:
        starts = [float(each["start"] * each["time_base"]) for each in container.chapters()]
        assert starts == pytest.approx([0, 0.48], abs=0.02)
        assert container.streams.audio[0].language == "ita"
    titles = probe("Mr. Smith", *PLAIN)["titles"]
    assert [(each["duration"], each["selected"]) for each in titles] == [
        (0.32, False),
        (0.96, True),
        (0.24, False),
    ]


def test_a_chosen_title_resumes(run):
    interrupt("Mr. Smith.iso", Path("out.mkv"), 6, title=1, segment_seconds=0.16)
    assert "--title was 1" in run("Mr. Smith.iso", "out.mkv", *PLAIN, status=1)
    assert "resuming" in run("Mr. Smith.iso", "out.mkv", *PLAIN, "--title", 1)
    assert read_video("out.mkv").numbers == list(range(8))
    assert "has 1, 2, 3" in run("Mr. Smith", "new.mkv", "--title", 4, status=2)
    assert "is no disc" in run("out.mkv", "new.mkv", "--title", 1, status=2)


def test_a_damaged_ifo_gives_way_to_its_backup_and_then_to_the_whole_set(run):
    path = Path("Mr. Smith/VIDEO_TS/VTS_01_0.IFO")
    backup = shutil.copy(path, path.with_suffix(".BUP"))
    path.write_bytes(path.read_bytes()[:SECTOR])
    assert "damaged" not in run("Mr. Smith", "out.mkv", *PLAIN)
    assert read_video("out.mkv").numbers == list(range(8, 32))
    Path(backup).unlink()
    assert "VTS_01_0.IFO is damaged" in run("Mr. Smith", "whole.mkv", *PLAIN)
    assert read_video("whole.mkv").numbers == list(range(38))


def test_a_missing_last_part_is_named(run):
    Path("Mr. Smith/VIDEO_TS/VTS_01_2.VOB").unlink()
    assert "VTS_01_2.VOB is missing" in run("Mr. Smith", "out.mkv", *PLAIN)


def test_an_ifo_gives_ntsc_times_languages_and_colours():
    data = bytearray(title_set_ifo([[(0, 9, 50)]]))
    data[3 * SECTOR + 0x107] |= 0xC0
    found = ifo.playback(bytes(data), 1)
    assert (found.cells, found.seconds) == ([(0, 10 * SECTOR)], Fraction(2002, 1000))
    assert (found.languages, found.palette[:2]) == ({0x80: "ita", 0x20: "ger"}, [0, 0xFFFFFF])


def spoiled(data):
    """Overwrite some of the bytes that mean something, and perhaps cut the end off."""
    used = [at for at in range(len(data)) if any(data[max(0, at - 3) : at + 4])]
    changes = st.lists(st.tuples(st.sampled_from(used), st.integers(0, 255)), max_size=6)

    def spoil(changes, size):
        changed = bytearray(data)
        for at, byte in changes:
            changed[at] = byte
        return bytes(changed[:size])

    return st.builds(spoil, changes, st.none() | st.integers(0, len(data)))


@SEEDED
@given(
    spoiled(title_set_ifo([[(0, 9, 50), (10, 19, 30)], [(20, 29, 9)]])),
    spoiled(manager_ifo([(1, 1)])),
)
def test_any_ifo_is_read_or_called_damaged(title_set, manager):
    with contextlib.suppress(ifo.Damaged):
        assert 0 < len(ifo.title_places(manager)) < 100
    with contextlib.suppress(ifo.Damaged):
        found = ifo.playback(title_set, 1)
        assert all(start < end for start, end in found.cells)
        assert all(0 <= start <= found.seconds for start in found.chapters)


def test_any_image_is_read_or_refused_in_one_line():
    whole, path = Path("Mr. Smith.iso").read_bytes(), Path("spoiled.iso")

    @settings(SEEDED, max_examples=60)
    @given(spoiled(whole[: 25 * SECTOR]))
    def check(start):
        path.write_bytes(start + whole[len(start) :] if len(start) == 25 * SECTOR else start)
        with contextlib.suppress(InputError):
            for extent in iso.video_files(path).values():
                assert 0 <= extent.start <= extent.start + extent.size <= path.stat().st_size

    check()
