"""The pictures of the timeline."""

from fractions import Fraction

from vidsr import viewer
from vidsr.jobs.preview.renderer import as_shown
from vidsr.jobs.preview.times import frame_at
from vidsr.media.read.source import Source

_COUNT, _SIDE, _QUALITY = 12, 160, 80
_KEYFRAME_SECONDS = 2  # by which a quick sample may miss its time


def thumbnails(source: Source, end: Fraction) -> list[str]:
    """Return a URL for the middle of each equal part of the video."""
    part, urls = (end - source.start) / _COUNT, []
    for n in range(_COUNT):
        time = source.start + part * (n + Fraction(1, 2))
        near = source.sample(time, 1) if part > _KEYFRAME_SECONDS else []
        frame = near[0] if near else frame_at(source, time, or_last=True)
        picture = as_shown(frame, source.format, source.display)
        urls.append(viewer.jpeg(viewer.shrunk(picture, _SIDE), _QUALITY))
    return urls
