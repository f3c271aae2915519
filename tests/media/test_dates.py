"""The time of recording, from the camcorder's own packs to the output's tag."""

import os
import struct
from datetime import UTC, datetime
from fractions import Fraction
from pathlib import Path

import av
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.segmented import names
from support.videos import PLAIN, numbered, read_video, write_video

from vidsr.media.read import dates, moi

TAKEN = datetime(2003, 7, 14, 15, 20, 5)
MDPM = bytes.fromhex("17ee8c60f84d11d98cd60800200c9a66") + b"MDPM"
SEEDED = settings(derandomize=True, deadline=None, max_examples=100)
DATES = st.datetimes(datetime(1990, 1, 1), datetime(2060, 1, 1)).map(
    lambda d: d.replace(microsecond=0)
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def created(path):
    with av.open(path) as container:
        text = container.metadata.get("creation_time")
        return text and datetime.fromisoformat(text.partition(";")[0])  # a MOV has it twice


def write_dv(path, date):
    def tag(container, _):
        container.metadata["creation_time"] = f"{date.isoformat()}Z"

    frames = numbered(6, 720, 576)
    return write_video(path, frames, codec="dvvideo", format="dv", prepare=tag).read_bytes()


def hdv_packet(date):
    return bytes(35) + bytes.fromhex(f"ff{date:%d%m%y}ff{date:%S%M%H}") + bytes(20)


def avchd_sei(date, zone):
    packs = bytes.fromhex(f"03 1300000000 18{zone:02x}{date:%Y%m} 19{date:%d%H%M%S}")
    return MDPM + packs.replace(b"\0\0", b"\0\0\3") + b"\x80"


def moi_file(date, attributes=0x55):
    fields = *date.timetuple()[:5], 1000 * date.second
    return (b"V6" + struct.pack(">IHBBBBH", 320, *fields)).ljust(0x80, b"\0") + bytes([attributes])


def test_dv_dates_the_output_and_each_recording(run):
    later = datetime(2004, 1, 2, 3, 4, 5)
    Path("in.dv").write_bytes(write_dv("a.dv", TAKEN) + write_dv("b.dv", later))
    quick = (*PLAIN, "--size", "64x48", "--repair", "off")
    run("in.dv", "out.mp4", *quick, "--start", 0.4)
    assert created("out.mp4") == later.astimezone()
    run("in.dv", "out/", "--split", *quick)
    assert names(Path("out")) == [
        "in-001-2003-07-14_15-20-05.mp4",
        "in-002-2004-01-02_03-04-05.mp4",
    ]
    assert created("out/in-001-2003-07-14_15-20-05.mp4") == TAKEN.astimezone()


def test_hdv_is_dated_by_its_auxiliary_stream(run):
    def auxiliary(container, _):
        stream = container.add_data_stream("bin_data")
        stream.time_base = Fraction(1, 25)
        for number in range(10):
            packet = av.Packet(hdv_packet(TAKEN))
            packet.stream, packet.pts, packet.dts, packet.time_base = (
                stream,
                number,
                number,
                Fraction(1, 25),
            )
            yield packet

    write_video(
        "in.m2t",
        numbered(10),
        codec="mpeg2video",
        format="mpegts",
        prepare=lambda *a: list(auxiliary(*a)),
    )
    run("in.m2t", "out.mkv", *PLAIN)
    assert created("out.mkv") == TAKEN.astimezone()


def test_avchd_has_a_zone(run):
    path = write_video("in.h264", numbered(3), codec="libx264")
    message = avchd_sei(TAKEN, 0x2B)  # five and a half hours west
    sei = b"\0\0\1\x06\x05" + bytes([len(message) - 3]) + message
    path.write_bytes(path.read_bytes().replace(b"\0\0\1\x65", sei + b"\0\0\1\x65", 1))
    run(path, "out.mov", *PLAIN)
    run("out.mov", "again.mp4", *PLAIN)
    assert created("out.mov") == created("again.mp4") == datetime(2003, 7, 14, 20, 50, 5, 0, UTC)


def test_a_moi_file_gives_shape_and_date_or_a_warning(run):
    write_video("MOV001.MOD", numbered(3), codec="mpeg2video", format="dvd")
    Path("MOV001.MOI").write_bytes(moi_file(TAKEN))
    run("MOV001.MOD", "out.mp4", *PLAIN)
    assert (read_video("out.mp4").sar, created("out.mp4")) == (Fraction(4, 3), TAKEN.astimezone())
    Path("MOV001.MOI").write_bytes(b"V6")
    assert "MOV001.MOI is damaged" in run("MOV001.MOD", "plain.mp4", *PLAIN)
    assert (read_video("plain.mp4").sar, created("plain.mp4")) == (1, None)


def test_the_file_date_is_kept_on_request(run):
    os.utime(write_video("in.mkv", numbered(4)), (10**9, 10**9))
    run("in.mkv", "kept.mp4", *PLAIN, "--keep-date", "--segment-seconds", 0.08)
    run("in.mkv", "new.mp4", *PLAIN)
    assert Path("kept.mp4").stat().st_mtime == 10**9 < Path("new.mp4").stat().st_mtime


@SEEDED
@given(DATES)
def test_every_date_is_read_back(date):
    assert dates.from_hdv(hdv_packet(date)) == date
    assert dates.from_avchd(avchd_sei(date, 0xFF)) == date
    assert moi.parse(moi_file(date)).recorded == date


@SEEDED
@given(st.binary(max_size=140), st.binary(min_size=8, max_size=8))
def test_any_bytes_give_a_likely_date_or_none(data, packs):
    sequence = (bytes(243) + b"\x62" + packs[:4] + b"\x63" + packs[4:]).ljust(12_000, b"\xff")
    described = moi.parse(b"V6" + data.ljust(len(data) * 2, b"\0"))
    for found in (
        dates.from_dv(sequence),
        dates.from_dv(data),
        dates.from_hdv(data),
        dates.from_avchd(MDPM + data),
        dates.from_avchd(MDPM + b"\x02\x18" + packs[:4] + b"\x19" + packs[4:] + b"\x80"),
        described and described.recorded,
    ):
        assert found is None or 1975 <= found.astimezone(UTC).year <= 2070
