"""Whatever stops a long job, the same command goes on from its finished segments."""

import contextlib
import dataclasses
import json
import os
import shutil

import cv2
import numpy as np
import pytest
from support import ROOT
from support.scans import moments, telecine
from support.segmented import PLAIN as PLAIN_KEYWORDS
from support.segmented import (
    encode_as_before_revision_2,
    interrupt,
    listing,
    names,
    posix,
    run_until_killed,
    work_folder,
)
from support.videos import PLAIN, Audio, drifting, numbered, read_video, write_video

import vidsr
from vidsr.analysis.scan import detection
from vidsr.core.chain import StageSpec
from vidsr.core.frame import FieldOrder
from vidsr.jobs import job
from vidsr.jobs.segments import manifest
from vidsr.media.write import codecs
from vidsr.media.write.encoder import Encoder
from vidsr.planning import recipe
from vidsr.planning.planner import plan
from vidsr.settings import Settings, kinds
from vidsr.settings.declaration import setting

COUNT = 50
FLAGS = *PLAIN, "--segment-seconds", 0.4
STORED = ROOT / "tests/stored/format-1"


@pytest.fixture
def source(tmp_path):
    return write_video(
        tmp_path / "in.mkv", drifting(COUNT), audio_tracks=[Audio(seconds=2, beeps=[1])]
    )


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.nut"


@pytest.fixture
def folder(source, out):
    """The work of a job that was stopped in its fourth segment of ten frames."""
    return interrupt(source, out, 35, segment_seconds=0.4)


@pytest.fixture
def made(monkeypatch):
    """The numbers of the frames that are encoded from now on."""
    numbers, encode = [], Encoder.encode

    def counting(self, frame):
        numbers.append(round(frame.time * 25))
        return encode(self, frame)

    monkeypatch.setattr(Encoder, "encode", counting)
    return numbers


def forget(folder, key):
    """Make the manifest that of a release which did not write `key`."""
    facts = json.loads((folder / "manifest.json").read_text())
    del facts[key]
    (folder / "manifest.json").write_text(json.dumps(facts))


def check_equals_an_uninterrupted_run(run, source, out):
    assert names(out.parent) == sorted(["in.mkv", out.name])
    run(source, expected := out.with_stem("expected"), *FLAGS)
    assert listing(out) == listing(expected)
    assert read_video(out).numbers == list(range(COUNT))


def test_only_what_is_missing_is_made(run, source, out, folder, made):
    kept = [name for name in names(folder) if name != "vidsr.lock"]  # which Windows removes
    assert kept == [*(f"00000{n}.segment" for n in range(3)), "manifest.json"]
    assert not out.exists()
    said = run(source, out, *FLAGS, "--threads", 1, "--overwrite")
    assert f"resuming from {folder}, with 0:01.20 already done" in said
    assert made == list(range(30, COUNT))
    check_equals_an_uninterrupted_run(run, source, out)


def test_progress_begins_where_the_work_stopped(source, out, folder):
    seen = []
    vidsr.convert(source, out, progress=seen.append, **PLAIN_KEYWORDS)
    assert [progress.frames for progress in seen] == [0, *range(30, COUNT + 1), COUNT]
    assert seen[3].fps is None and seen[-1].done and seen[-1].seconds == pytest.approx(2)


@pytest.mark.parametrize(
    "name, function, calls, first_redone",
    [
        ("out.mkv", "vidsr.jobs.segments.records:Writer.write", 3, 0),
        ("out.mkv", "vidsr.jobs.segments.records:Writer.finish", 3, 20),
        ("out.mp4", "vidsr.media.write.output:Output.write", 25, COUNT),
        ("out.mp4", "vidsr.jobs.segments.joining:publish", 1, COUNT),
        ("out.mkv", "vidsr.jobs.segments.folder:Folder.discard", 2, COUNT),
        ("out.y4m", "vidsr.media.write.output:Output.write", 25, COUNT),
        ("out.y4m", "vidsr.jobs.segments.joining:publish", 1, COUNT),
    ],
)
def test_a_killed_command_goes_on(run, source, made, name, function, calls, first_redone):
    out = source.with_name(name)
    run_until_killed(function, calls, source, out, *FLAGS)
    assert out.exists() == function.endswith("discard")
    run(source, out, *FLAGS)
    assert made == list(range(first_redone, COUNT))
    check_equals_an_uninterrupted_run(run, source, out)


@posix
@pytest.mark.parametrize("name, is_damaged", [("a.nut", False), ("a.y4m", False), ("a.y4m", True)])
def test_a_disk_that_fills_in_the_join_loses_nothing(run, source, made, name, is_damaged):
    out = source.with_name(name)
    with disk_of(120_000):
        said = run(source, out, *FLAGS, status=1).splitlines()
    assert "the same command will resume" in said[-2]
    assert said[-1].endswith(f"{name}: File too large")
    if is_damaged:
        flip(work_folder(out) / "joined.raw")
    made.clear()
    assert ("joined.raw is damaged" in run(source, out, *FLAGS)) == is_damaged
    assert made == list(range(20 * is_damaged))
    check_equals_an_uninterrupted_run(run, source, out)


@posix
def test_a_disk_that_fills_in_a_segment_loses_only_that(run, source, out, folder, made):
    with disk_of(20_000):
        said = run(source, out, *FLAGS, status=1)
    assert said.endswith(f"cannot write {folder}: File too large\n")
    made.clear()
    run(source, out, *FLAGS)
    assert made == list(range(30, COUNT))
    check_equals_an_uninterrupted_run(run, source, out)


@contextlib.contextmanager
def disk_of(size):
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def flip(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize(
    "damage",
    [
        flip,
        lambda path: path.write_bytes(path.read_bytes()[:-9]),
        lambda path: path.write_bytes(b""),
        lambda path: path.write_bytes(bytes(8)),
        lambda path: path.write_bytes(bytes(path.stat().st_size)),
        lambda path: shutil.copy(path.with_stem("000000"), path),
    ],
)
def test_a_damaged_segment_is_redone(run, source, out, folder, made, damage):
    damage(folder / "000001.segment")
    assert "000001.segment is damaged, and will be redone" in run(source, out, *FLAGS)
    assert made == [*range(10, 20), *range(30, COUNT)]
    check_equals_an_uninterrupted_run(run, source, out)


def check_refused(run, source, out, flags, cause):
    before = {path: path.read_bytes() for path in work_folder(out).glob("[!v]*")}
    (line,) = run(source, out, *flags, status=1).splitlines()
    assert cause in line and "--overwrite" in line
    assert {path: path.read_bytes() for path in before} == before
    said = run(source, out, *flags, "--overwrite")
    assert "starting again" in said and cause in said and "resuming" not in said
    assert not work_folder(out).exists()


@pytest.mark.parametrize(
    "flags, cause",
    [
        (["--scale", 2], "--scale was the default and is now 2"),
        (["--end", 0.2], "--end was the default and is now"),
        (["--size", "80x60"], "--size was the default and is now 80x60"),
        (["--encoder-option", "g=5"], "--encoder-option was the default and is now g=5"),
    ],
)
def test_changed_settings_are_explained(run, source, out, folder, flags, cause):
    check_refused(run, source, out, (*PLAIN, *flags), cause)


def test_a_changed_input_is_explained(run, source, out, folder):
    status = source.stat()
    flip(source)
    os.utime(source, ns=(status.st_atime_ns, status.st_mtime_ns))
    check_refused(run, source, out, FLAGS, "the input changed in its contents")


def test_a_large_input_is_known_by_samples_and_its_date(run, source, out, monkeypatch):
    monkeypatch.setattr(manifest, "_BLOCK_BYTES", 16)
    interrupt(source, out, 35, segment_seconds=0.4)
    os.utime(source, (0, 0))
    check_refused(run, source, out, FLAGS, "the input changed its date")


def test_a_changed_mask_is_noticed(tmp_path, source):
    settings = Settings(method="lanczos", deinterlace="off", mask=tmp_path / "mask.png")

    def fingerprints(row):
        cv2.imwrite(settings.mask, np.uint8(np.arange(48 * 64).reshape(48, 64) == row * 64) * 255)
        return manifest.fingerprints([source], plan(settings, vidsr.Format(width=64, height=48)))

    (change,) = manifest.file_changes(fingerprints(1), fingerprints(9))
    assert change.startswith("the mask changed")


def test_an_input_that_changes_during_the_job_is_not_joined(source, out):
    def grow(progress):
        if progress.frames == COUNT:
            source.write_bytes(source.read_bytes() + b"more")

    with pytest.raises(vidsr.InputError, match="during the job, the input changed"):
        vidsr.convert(source, out, segment_seconds=0.4, progress=grow, **PLAIN_KEYWORDS)
    assert not out.exists()


@pytest.mark.parametrize(
    "edit, cause",
    [
        (lambda facts: json.dumps(facts)[:-9], "its manifest is damaged"),
        (lambda facts: json.dumps(facts | {"files": 3}), "its manifest is damaged"),
        (lambda facts: json.dumps({"format": 2}), "format 2, from a newer vidsr"),
        (lambda facts: json.dumps(facts | {"video": {"header": ""}}), "differ (header)"),
    ],
)
def test_a_manifest_that_does_not_serve_is_explained(run, source, out, folder, edit, cause):
    path = folder / "manifest.json"
    path.write_text(edit(json.loads(path.read_text())))
    check_refused(run, source, out, FLAGS, cause)


def test_a_job_resumes_with_the_stages_that_it_began_with(source, tmp_path, monkeypatch):
    asked = {**PLAIN_KEYWORDS, "segment_seconds": 0.4, "codec": "ffv1"}
    whole, resumed = tmp_path / "whole.mkv", tmp_path / "resumed.mkv"
    vidsr.convert(source, whole, **asked)
    interrupt(source, resumed, 35, **asked)
    # As if a later release's analysis found borders.
    monkeypatch.setattr(recipe, "_preparation", lambda *_: {"crop": StageSpec("crop", {"top": 8})})
    vidsr.convert(source, resumed, **asked)
    assert listing(resumed) == listing(whole)


@pytest.mark.parametrize("retrained", [False, True])
def test_a_job_says_when_it_resumes_with_other_weights(retrained, run, source, out):
    folder = interrupt(source, out, 12, segment_seconds=0.4, method="fuse", preset="fast", end=0.6)
    facts = json.loads((folder / "manifest.json").read_text())
    assert len(facts["weights"]) == 16
    if retrained:
        (folder / "manifest.json").write_text(json.dumps(facts | {"weights": "0" * 16}))
    said = run(source, out, "--preset=fast", "--end=0.6", "--deinterlace=off")
    assert "resuming" in said and ("other trained weights" in said) == retrained


def test_a_moved_input_and_another_segment_length_still_resume(run, source, out, folder, made):
    moved = shutil.copy(source, source.with_name("moved.mkv"))
    assert "--segment-seconds stays 0.4" in run(moved, out, *PLAIN, "--segment-seconds", 1)
    assert made == list(range(30, COUNT))


def test_a_second_run_is_refused_and_harms_nothing(run, source, out):
    said = []

    def intrude(progress):
        if progress.frames in (5, 25):
            said.append(run(source, out, *PLAIN, "--overwrite", "--scale", 2, status=1))

    vidsr.convert(source, out, segment_seconds=0.4, progress=intrude, **PLAIN_KEYWORDS)
    assert len(said) == 2 and all("another vidsr is already running" in each for each in said)
    check_equals_an_uninterrupted_run(run, source, out)


def test_other_files_in_the_folder_are_left(run, source, out):
    (folder := work_folder(out)).mkdir()
    for name in (others := ["000001.txt", "mine.part", "notes.segment"]):
        (folder / name).write_text("mine")
    run(source, out, *FLAGS)
    assert names(folder) == others


def test_a_job_that_finished_no_segment_leaves_nothing(source, out):
    interrupt(source, out, 5, segment_seconds=0.4)
    assert names(out.parent) == ["in.mkv"]


def test_a_file_that_takes_the_name_meanwhile_is_kept_and_so_is_the_work(run, source, out, made):
    asked = {"segment_seconds": 0.4, **PLAIN_KEYWORDS}
    with pytest.raises(vidsr.OutputError, match="exists; use --overwrite"):
        vidsr.convert(source, out, progress=lambda _: out.write_text("mine"), **asked)
    assert out.read_text() == "mine"
    run(source, out, *FLAGS, "--overwrite")
    assert made == list(range(COUNT))


def test_a_setting_that_is_added_later_changes_no_manifest():
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Later(Settings):
        grain: float = setting(0.5, kinds.number(0, 1), "picture", "grain to add")

    assert manifest.stored_settings(Later(scale=2)) == manifest.stored_settings(Settings(scale=2))
    assert manifest.stored_settings(Later(grain=1)) == {"grain": 1}


def test_work_in_format_1_still_resumes(tmp_path, run, made):
    """The stored files stand for users' unfinished jobs. Never write them again."""
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    flags = *PLAIN, "--crop", "0,0,0,2", "--end", "0.5"
    said = run(tmp_path / "in.y4m", out := tmp_path / "out.y4m", *flags)
    assert "with 0:00.32 already done" in said and "damaged" not in said
    assert made == list(range(8, 13))
    np.testing.assert_array_equal(read_video(out).lumas, numbered(13, 20, 4))


def test_a_moved_mask_still_resumes(source, out, tmp_path, made):
    mask = tmp_path / "mask.png"
    cv2.imwrite(str(mask), np.zeros((48, 64), np.uint8))
    interrupt(source, out, 35, segment_seconds=0.4, mask=mask)
    made.clear()
    moved = mask.rename(tmp_path / "moved.png")
    vidsr.convert(source, out, segment_seconds=0.4, mask=moved, **PLAIN_KEYWORDS)
    assert made == list(range(30, COUNT))


@pytest.mark.parametrize(
    "flags, status", [(("--start", "5:00"), 2), (("--encoder-option", "g=x"), 2)]
)
def test_overwrite_discards_nothing_for_a_job_that_cannot_run(
    source, out, folder, run, flags, status
):
    before = names(folder)
    assert "starting again" not in run(source, out, *FLAGS, "-y", *flags, status=status)
    assert names(folder) == before


def test_a_job_that_began_without_its_field_order_resumes(tmp_path, run, monkeypatch):
    source = write_video(tmp_path / "in.mkv", numbered(20), field_order="tff")
    with monkeypatch.context() as first_release:
        encode_as_before_revision_2(first_release)
        first_release.setattr(job, "_woven_order", lambda *_: FieldOrder.PROGRESSIVE)
        folder = interrupt(source, out := tmp_path / "out.mp4", 15, segment_seconds=0.4)
    forget(folder, "stages")
    assert "resuming" in run(source, out, *FLAGS)
    assert read_video(out).numbers == list(range(20))


def test_a_job_of_format_1_keeps_its_rate_though_its_repeats_now_show(tmp_path, run, monkeypatch):
    pictures = telecine(moments(range(32)), pattern="2224")
    source, out = write_video(tmp_path / "in.mkv", pictures, rate=30), tmp_path / "out.nut"
    with monkeypatch.context() as first_release:
        first_release.setattr(detection, "_with_own_pattern", lambda found, *_, **__: found)
        folder = interrupt(source, out, 30, segment_seconds=0.4, deinterlace="auto")
    forget(folder, "stages")
    said = run(source, out, "--method", "lanczos", "--segment-seconds", 0.4)
    assert "resuming" in said
    assert "1:1:1:2" in said
    assert len(read_video(out).lumas) == len(pictures)


@pytest.mark.parametrize("forgotten", [[], ["encoder_options"], ["encoder_options", "stages"]])
@pytest.mark.parametrize("codec", ["h264", "hevc"])  # the header of the latter is not compared
def test_a_job_keeps_the_encoder_speed_that_it_began_with(source, monkeypatch, codec, forgotten):
    asked = {"preset": "fast", "method": "fuse", "deblur": "none", "codec": codec, "end": 0.6}
    asked = PLAIN_KEYWORDS | asked | {"segment_seconds": 0.2}
    whole, resumed = source.with_name("whole.mp4"), source.with_name("resumed.mp4")
    with monkeypatch.context() as earlier_release:
        encode_as_before_revision_2(earlier_release)
        earlier_release.setattr(codecs, "_FAST", {})
        vidsr.convert(source, whole, **asked)
        folder = interrupt(source, resumed, 7, **asked)
    for key in ["revision", *forgotten]:
        forget(folder, key)
    vidsr.convert(source, resumed, **asked)
    assert listing(resumed) == listing(whole)


def test_a_job_resumes_with_another_choice_of_audio(run, source):
    interrupt(source, out := source.with_name("out.mp4"), 35, segment_seconds=0.4)
    assert "resuming" in run(source, out, *FLAGS, "--audio", "compatible")
