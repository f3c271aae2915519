"""python with_pyav.py IN OUT"""

import sys

import av

import vidsr

with av.open(sys.argv[1]) as source, av.open(sys.argv[2], "w") as target:
    stream = None
    for frame in vidsr.enhance(source.decode(video=0), scale=2):
        if stream is None:
            assert frame.time_base
            stream = target.add_stream(
                "libx264",
                rate=round(1 / (frame.duration * frame.time_base)),
                width=frame.width,
                height=frame.height,
                time_base=frame.time_base,
            )
        target.mux(stream.encode(frame))
    if stream is not None:
        target.mux(stream.encode(None))
