"""Truncated input is always named, whole input never is, and limits come before allocation."""

import threading

import av
import pytest
from support.videos import PLAIN, Audio, drifting, write_video

from vidsr.core import limits
from vidsr.core.errors import InputError
from vidsr.media import ffmpeg_log, photos
from vidsr.media.read.faults import Faults
from vidsr.media.read.source import Source

CODECS = {
    "flv": ("flv", "aac"),
    "wmv": ("wmv2", "wmav2"),
    "avi": ("mpeg4", "mp2"),
    "mkv": ("mpeg4", "mp2"),
    "mp4": ("mpeg4", "aac"),
    "ts": ("mpeg2video", "mp2"),
    "m2ts": ("mpeg2video", "mp2"),
    "vob": ("mpeg2video", "mp2"),
    "ogv": ("libvpx", "libopus"),
}


def write_whole(folder, suffix, audio_seconds=4):
    video, audio = CODECS[suffix]
    return write_video(
        folder / f"in.{suffix}",
        drifting(100),
        codec=video,
        options={"b": "400k"},
        audio_tracks=[Audio(audio, seconds=audio_seconds)],
        container_options={"movflags": "frag_keyframe+empty_moov"} if suffix == "mp4" else None,
    )


def faults_of(path):
    faults = Faults()
    with Source(path) as source:
        assert list(source.frames(faults=faults))
    return faults


@pytest.mark.parametrize("suffix", CODECS)
def test_a_file_is_called_cut_short_if_and_only_if_it_is(tmp_path, suffix):
    path = write_whole(tmp_path, suffix, audio_seconds=6)
    assert faults_of(path).warnings("") == []
    data = path.read_bytes()
    for size in (len(data) * 6 // 10 | 1, len(data) - 101):
        path.write_bytes(data[:size])
        assert faults_of(path).ends_early, size


def test_a_file_that_is_cut_between_two_packets_is_named_by_its_length(tmp_path):
    with av.open(path := write_whole(tmp_path, "flv")) as container:
        place = [packet.pos for packet in container.demux(video=0)][50]
    path.write_bytes(path.read_bytes()[:place])
    assert faults_of(path).ends_early == pytest.approx((2, 4), abs=0.1)


def test_another_threads_errors_are_not_this_files_damage(tmp_path, monkeypatch):
    path, captured = write_whole(tmp_path, "mkv"), ffmpeg_log.captured

    def complain():
        av.logging.log(av.logging.ERROR, "matroska,webm", "damage elsewhere")

    class Interrupted:
        def __init__(self, *level):
            self._inner = captured(*level)

        def __enter__(self):
            entries = self._inner.__enter__()
            (thread := threading.Thread(target=complain)).start()
            thread.join()
            return entries

        def __exit__(self, *error):
            return self._inner.__exit__(*error)

    monkeypatch.setattr(ffmpeg_log, "captured", Interrupted)
    assert faults_of(path).damaged == []


def test_an_ffmpeg_filter_past_the_limit_is_refused_before_it_makes_a_picture(tmp_path, run):
    path = write_video(tmp_path / "in.mkv", drifting(1))
    chain = "lanczos,ffmpeg='scale=20000:10000,scale=64:48'"
    said = run(path, tmp_path / "out.mkv", "--filters", chain, "--deinterlace", "off", status=2)
    assert "20000x10000; the limit" in said


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".tif", ".bmp"])
def test_a_photograph_past_the_limit_is_refused_undecoded(tmp_path, monkeypatch, suffix):
    path = tmp_path / f"in{suffix}"
    path.write_bytes(photos.encode_photo(drifting(1)[0], path))
    monkeypatch.setattr(limits, "MAX_SIDE", 60)
    monkeypatch.delattr(photos.cv2, "imdecode")
    with pytest.raises(InputError, match="the input is 64x48; the limit"):
        photos.read_photo(path)


def test_an_encoder_that_fails_for_want_of_memory_says_so(tmp_path, run, monkeypatch):
    def refuse(*_):
        raise OSError

    path = write_video(tmp_path / "in.mkv", drifting(1))
    monkeypatch.setattr(limits.mmap, "mmap", refuse)
    monkeypatch.setattr(ffmpeg_log, "errors", lambda entries: [])  # x264 logs none for that
    flags = "--encoder-option", "profile=none"
    assert "out of memory" in run(path, tmp_path / "out.mp4", *PLAIN, *flags, status=1)
