"""Files as recorders leave them: parts with clocks and formats of their own, end to end."""

import av
from support.videos import numbered, write_video

_FLV_HEADER = 13
_OPTIONS = {
    ".mp4": {"movflags": "frag_keyframe+empty_moov+default_base_moof"},
    ".ts": {"mpegts_flags": "initial_discontinuity"},
}


def write_part(path, audio, seconds=2, first=0, rate=5, **more):
    """Write numbered frames with one track of `audio`, or none."""
    return write_video(
        path,
        numbered(round(seconds * rate), first=first),
        codec="mpeg2video" if path.suffix == ".vob" else "libx264",
        options={}
        if path.suffix == ".vob"
        else {"g": "5", "preset": "superfast"} | ({"bf": "0"} if path.suffix == ".mp4" else {}),
        rate=rate,
        audio_tracks=[audio] if audio else [],
        container_options=_OPTIONS.get(path.suffix),
        **more,
    )


def join(path, audio_tracks, seconds=2, rate=5, **more):
    """Write one part for each of `audio_tracks`, each with its clock from zero."""
    data = b""
    for number, audio in enumerate(audio_tracks):
        part = write_part(path, audio, seconds, round(number * seconds * rate), rate, **more)
        data += part.read_bytes()[_FLV_HEADER if number and path.suffix == ".flv" else 0 :]
    path.write_bytes(data)
    return path


def remux(path, target, keep):
    """Copy the packets for which `keep(packet)` is true. It may change them."""
    with av.open(path) as old, av.open(target, "w") as new:
        copies = [new.add_stream_from_template(stream, opaque=True) for stream in old.streams]
        for packet in old.demux():
            if packet.size and keep(packet):
                packet.stream = copies[packet.stream_index]
                new.mux(packet)
    return target
