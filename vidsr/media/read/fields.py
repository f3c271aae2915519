"""Interlaced HEVC stores each field as a picture. They are woven into frames."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import av
import av.filter

from vidsr.core.frame import FieldOrder
from vidsr.media.pictures import FieldFlags, filter_graph
from vidsr.media.read.decoding import extras
from vidsr.media.read.timing import Stamped

_Field = Stamped[av.VideoFrame]


class Weaver:
    """The first field that it is shown settles the order, for all readings of a stream."""

    def __init__(self) -> None:
        self.order: FieldOrder | None = None

    def woven(self, pictures: Iterable[_Field]) -> Iterator[_Field]:
        """Yield frames. A field whose partner is lost stands in for it."""
        flags, first = FieldFlags(), None
        for item in pictures:
            # FFmpeg flags a top field as top field first.
            parity = flags.order(item.picture)
            is_field = parity is not FieldOrder.PROGRESSIVE
            if is_field and self.order is None:
                self.order = parity
            if first and is_field and parity is not self.order and _fit(first, item):
                yield self._frame(first, item)
                first = None
                continue
            if first:
                yield self._frame(first, first)
            first = item if parity is self.order else None
            if not is_field:
                yield item
            elif first is None:
                yield self._frame(item, item)
        if first:
            yield self._frame(first, first)

    def _frame(self, first: _Field, second: _Field) -> _Field:
        is_tff = self.order is FieldOrder.TFF
        # The filter keeps the properties of the later picture, so the first field goes in last.
        filters = [
            ("weave", "bottom" if is_tff else "top"),
            ("setfield", "tff" if is_tff else "bff"),
        ]
        graph = filter_graph(first.picture, filters)
        graph.vpush(second.picture)
        graph.vpush(first.picture)
        picture, own = graph.vpull(), extras(first.picture)
        picture.key_frame |= second.picture.key_frame  # type: ignore[misc]
        later = b"" if second is first else extras(second.picture).captions
        picture.opaque = replace(own, captions=own.captions + later)
        return Stamped(picture, first.time, first.duration and 2 * first.duration)


def _fit(first: _Field, second: _Field) -> bool:
    return len({(f.width, f.height, f.format.name) for f in (first.picture, second.picture)}) == 1
