"""Audio plays whole, at its pitch and in sync, whatever it does on the way."""

import av
import numpy as np
import pytest
from support.joining import join, remux, write_part
from support.videos import PLAIN, Audio, numbered, read_beeps, read_packets, read_video, write_video

from vidsr.media.write import audio as audio_tracks

FAST = (*PLAIN, "--encoder-option", "preset=superfast")


def part(codec="aac", **format):
    return Audio(codec, seconds=2, beeps=[1], **format)


def decoded(path):
    """Return the samples as a player that counts them plays them, their rate and layout."""
    with av.open(path) as container:
        assert len(container.streams.audio) == 1
        frames = list(container.decode(audio=0))
    ((rate, layout),) = {(frame.sample_rate, frame.layout.name) for frame in frames}
    packer = av.AudioResampler("flt")
    parts = [each for frame in frames for each in packer.resample(frame)]
    samples = np.concatenate(
        [np.frombuffer(p.planes[0], "f4", p.samples * p.layout.nb_channels) for p in parts]
    )
    return samples.reshape(-1, frames[0].layout.nb_channels).T, rate, layout


def pitch(samples, rate):
    return np.argmax(abs(np.fft.rfft(samples))) * rate / len(samples)


def assert_whole(out, layout):
    video, (samples, rate, found) = read_video(out), decoded(out)
    assert (video.numbers, found) == (list(range(20)), layout)
    assert read_beeps(out) == pytest.approx([video.times[5], video.times[15]], abs=0.03)
    assert len(samples[0]) / rate == pytest.approx(4, abs=0.25)
    for half in np.array_split(samples[0], 2):
        assert pitch(half, rate) == pytest.approx(1000, abs=5)


@pytest.mark.parametrize(
    "name, first, second, output, layout",
    [
        ("in.ts", part(layout="stereo"), part(layout="5.1"), "out.mkv", "5.1"),
        ("in.ts", part(rate=16000), part(rate=48000), "out.mp4", "mono"),
        ("in.ts", part(rate=48000), part(rate=22050), "out.mkv", "mono"),
        ("in.ts", part("ac3", layout="stereo"), part("ac3", layout="5.1(side)"), "out.mp4", "5.1"),
        ("in.ts", part("mp2"), part("ac3"), "out.mkv", "mono"),
        ("in.ts", part("ac3"), part("aac"), "out.ts", "mono"),
        ("in.flv", part(), part(rate=22050, layout="stereo"), "out.mkv", "stereo"),
        ("in.flv", part(), part("libmp3lame", rate=44100), "out.mp4", "mono"),
    ],
)
def test_audio_that_changes_midway_plays_whole(tmp_path, run, name, first, second, output, layout):
    said = run(join(tmp_path / name, [first, second]), out := tmp_path / output, *FAST)
    assert (said.count("warning"), said.count("converted to aac")) == (1, 1)
    assert_whole(out, layout)


@pytest.mark.parametrize("name", ["in.ts", "in.flv"])
def test_audio_that_changes_in_a_pipe_is_converted_to_its_first_format(tmp_path, run, piped, name):
    path = join(tmp_path / name, [part(layout="stereo"), part(rate=32000)])
    said = run(piped(path), out := tmp_path / "out.mp4", *FAST)
    assert "changes its format at 0:0" in said
    assert_whole(out, "stereo")


@pytest.mark.parametrize("name", ["in.ts", "in.flv"])
def test_a_range_in_one_format_is_copied_under_that_formats_header(tmp_path, run, name):
    path = join(tmp_path / name, [part(), part(rate=32000, layout="stereo")], seconds=4)
    said = run(path, out := tmp_path / "out.mkv", *FAST, "--start", 4.3)
    assert "warning" not in said
    samples, rate, layout = decoded(out)
    assert (rate, layout, pitch(samples[0], rate)) == (32000, "stereo", pytest.approx(1000, abs=5))


def test_ac3_that_changes_its_channels_is_copied_into_mkv(tmp_path, run):
    path = join(tmp_path / "in.ts", [part("ac3"), part("ac3", layout="5.1(side)")])
    said = run(path, out := tmp_path / "out.mkv", *FAST)
    assert "warning" not in said
    assert len(read_beeps(out)) == 2


def with_a_tone_in_each_channel(path, codec, layout):
    def add_audio(container, _):
        stream = container.add_stream(codec, 48000, layout=layout)
        pitches = 300 + 100 * np.arange(stream.codec_context.channels)
        samples = 9000 * np.sin(2 * np.pi * np.outer(np.arange(19200) / 48000, pitches))
        frame = av.AudioFrame("s16", layout, len(samples))
        frame.planes[0].update(samples.astype("<i2").tobytes())
        frame.sample_rate, frame.pts = 48000, 0
        return [packet for packet in stream.encode(frame) + stream.encode(None) if packet.size]

    return write_video(path, numbered(10), codec="libx264", prepare=add_audio)


@pytest.mark.parametrize(
    "name, codec, layout, output, written, places",
    [
        ("in.mkv", "flac", "quad", "out.mov", "quad", [0, 1, 2, 3]),
        ("in.mkv", "flac", "3.1", "out.mov", "3.1", [0, 1, 2, 3]),
        ("in.mov", "pcm_s16le", "quad", "out.mkv", "quad", [0, 1, 2, 3]),
        ("in.mov", "pcm_s16le", "quad", "out.mp4", "quad", [0, 1, 2, 3]),
        ("in.mkv", "flac", "quad", "out.webm", "quad", [0, 1, 2, 3]),
        ("in.mkv", "flac", "3.1", "out.webm", "5.1", [0, 1, 2]),
        ("in.mkv", "flac", "5.0(side)", "out.webm", "5.0", [0, 1, 2, 3, 4]),
        ("in.mkv", "pcm_s16le", "7 channels", "out.webm", "6.1", [0, 1, 2, 4, 5, 6]),
    ],
)
def test_each_channel_keeps_its_place(tmp_path, run, name, codec, layout, output, written, places):
    run(with_a_tone_in_each_channel(tmp_path / name, codec, layout), tmp_path / output, *PLAIN)
    samples, rate, found = decoded(tmp_path / output)
    assert found == written
    pitches = [pitch(samples[place], rate) for place in places]
    assert pitches == pytest.approx([300 + 100 * place for place in places], abs=5)


@pytest.mark.parametrize("count", [9, 18])
def test_too_many_channels_become_stereo_with_all_of_them_in_it(tmp_path, run, count):
    path = with_a_tone_in_each_channel(tmp_path / "in.mkv", "pcm_s16le", f"{count} channels")
    assert "converted to stereo aac" in run(path, tmp_path / "out.mp4", *FAST)
    samples, rate, _ = decoded(tmp_path / "out.mp4")
    spectrum = abs(np.fft.rfft(samples.sum(axis=0)[rate // 10 :][: rate // 5]))
    assert spectrum[60 : 60 + 20 * count : 20].min() > spectrum.max() / 4


@pytest.mark.parametrize(
    "name, codec, output",
    [("in.ts", "aac", "out.mkv"), ("in.ts", "mp2", "out.mp4"), ("in.flv", "aac", "out.mp4")],
)
def test_audio_that_begins_minutes_late_is_copied(tmp_path, run, name, codec, output):
    late = Audio(codec, start=130, seconds=1, beeps=[130.5])
    path = write_part(tmp_path / name, late, seconds=132, rate=0.5)
    said = run(path, out := tmp_path / output, *FAST)
    assert "warning" not in said
    assert read_beeps(out) == pytest.approx([read_video(out).times[65] + 0.5], abs=0.015)
    assert len(read_packets(out, audio=0)) == len(read_packets(path, audio=0))


def test_audio_that_begins_late_in_a_pipe_is_kept(tmp_path, run, piped):
    path = write_part(tmp_path / "in.ts", Audio(start=20, beeps=[20.5]), seconds=22, rate=1)
    run(piped(path), out := tmp_path / "out.mkv", *FAST)
    assert read_beeps(out) == pytest.approx([read_video(out).times[20] + 0.5], abs=0.015)


@pytest.mark.parametrize("output", ["out.mkv", "out.mp4"])
@pytest.mark.parametrize("damage", [b"\x00\x17\x08", b"\x01" + b"\xff" * 4], ids=["header", "data"])
def test_a_damaged_packet_costs_itself_and_a_warning(tmp_path, run, damage, output):
    path = write_part(tmp_path / "in.flv", Audio(seconds=2, beeps=[0.2, 1.5]))
    with av.open(path) as container:
        places = [packet.pos for packet in container.demux(audio=0) if packet.size]
    data = bytearray(path.read_bytes())
    data[places[12] + 12 : places[12] + 12 + len(damage)] = damage
    path.write_bytes(data)
    said = run(path, out := tmp_path / output, *FAST)
    assert (said.count("warning"), said.count("(aac) is damaged in 1 place")) == (1, 1)
    assert len(read_packets(out, audio=0)) == len(places) - 1
    assert read_beeps(out)[1] == pytest.approx(read_video(out).times[5] + 0.5, abs=0.003)


@pytest.mark.parametrize("codec, output", [("aac", "out.mp4"), ("pcm_s16le", "out.mov")])
def test_a_gap_in_copied_audio_is_filled_where_the_container_has_none(tmp_path, run, codec, output):
    whole = write_part(tmp_path / "a.mkv", Audio(codec, seconds=3, beeps=[2.5]), seconds=3)
    path = remux(whole, tmp_path / "in.mkv", lambda p: not (p.stream_index and 500 < p.pts < 2000))
    said = run(path, out := tmp_path / output, *FAST)
    assert "warning" not in said
    samples, rate, _ = decoded(out)
    assert np.argmax(abs(samples[0]) > 0.2) / rate == pytest.approx(2.5, abs=0.05)


def test_copied_opus_keeps_every_sample(tmp_path, run):
    path = write_part(tmp_path / "in.mkv", Audio("libopus", beeps=[0]), seconds=1)
    run(path, tmp_path / "out.mkv", *FAST)
    np.testing.assert_array_equal(decoded(tmp_path / "out.mkv")[0], decoded(path)[0])


@pytest.mark.parametrize("output", ["out.mp4", "out.mkv", "out.ts", "out.webm", "out.nut"])
def test_what_an_edit_list_hides_stays_hidden(tmp_path, run, output):
    def trim(packet):
        shift = round(0.8 / packet.time_base)
        packet.pts, packet.dts = packet.pts - shift, packet.dts - shift
        return True

    whole = write_part(tmp_path / "a.mov", Audio(seconds=2, beeps=[0.3, 0.65, 1.4]))
    run(remux(whole, tmp_path / "in.mp4", trim), out := tmp_path / output, *PLAIN)
    video = read_video(out)
    assert video.numbers == list(range(4, 10))
    assert read_beeps(out) == pytest.approx([video.times[3]], abs=0.003)
    assert len(decoded(out)[0][0]) / 48000 == pytest.approx(1.2, abs=0.05)


def test_the_last_check_names_audio_that_went_missing(tmp_path, run, monkeypatch):
    path = write_part(tmp_path / "in.mkv", Audio(seconds=3), seconds=3)
    copied = audio_tracks.CopiedAudio._copied
    monkeypatch.setattr(
        audio_tracks.CopiedAudio,
        "_copied",
        lambda track, piece, cut: copied(track, piece, cut) if piece.time < 1 else (),
    )
    said = run(path, tmp_path / "out.mp4", *FAST)
    assert "audio track 1 (aac) lasts 1.0 s in the output, but 3.0 s were read" in said
