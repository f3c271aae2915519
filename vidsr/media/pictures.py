"""Between PyAV's pictures and vidsr's frames."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction

import av
import av.filter
import numpy as np

from vidsr.core import limits
from vidsr.core.frame import UNSPECIFIED, Array, FieldOrder, Format, Frame, Layout, Siting
from vidsr.media.compat import fraction
from vidsr.media.pixel_formats import (
    FULL,
    IDENTITY,
    LIMITED,
    converted,
    is_tagged,
    planar_name,
    usual_matrix,
    with_pixel_format,
)

# The matrices that swscale can convert. Others pass unchanged between YUV formats.
_CONVERTIBLE = (1, 4, 5, 6, 7, 9)
_RANGES = {False: "limited", True: "full"}


def format_of(
    picture: av.VideoFrame, *, rate: Fraction = Fraction(25), sample_aspect: Fraction = Fraction(1)
) -> Format:
    """Return the format of a stream that begins with `picture`. A missing matrix is guessed."""
    limits.check_input_size(picture.width, picture.height)
    name = picture.format.name
    size = Format(width=picture.width, height=picture.height)
    format = with_pixel_format(size, name)
    if picture.format.has_palette:
        opacity = np.frombuffer(memoryview(picture.planes[1]), np.uint32) >> 24
        used = np.unique(view(picture, 0))
        format = replace(format, alpha=bool(opacity[used].min() < 255))
    matrix = picture.colorspace if is_tagged(picture.colorspace) else UNSPECIFIED
    if format.layout is Layout.RGB:
        matrix = IDENTITY
    elif format.layout is Layout.YUV and matrix == UNSPECIFIED:
        matrix = usual_matrix(picture.width, picture.height)
    return replace(
        format,
        full_range=is_full(picture, format.layout, untagged=format.layout is Layout.GREY),
        siting=Siting.CENTER if name.startswith("yuvj") else Siting.LEFT,
        matrix=matrix,
        primaries=picture.color_primaries if is_tagged(picture.color_primaries) else UNSPECIFIED,
        transfer=picture.color_trc if is_tagged(picture.color_trc) else UNSPECIFIED,
        sample_aspect=sample_aspect,
        rate=rate,
    )


def is_full(picture: av.VideoFrame, layout: Layout, untagged: bool) -> bool:
    if layout is Layout.RGB or picture.format.name.startswith("yuvj"):
        return True
    return {LIMITED: False, FULL: True}.get(picture.color_range, untagged)


def view(picture: av.VideoFrame, index: int) -> Array:
    """Return one plane of a planar picture, without a copy."""
    plane = picture.planes[index]
    kind = np.dtype("<u2" if picture.format.components[0].bits > 8 else "u1")
    strides = abs(plane.line_size), kind.itemsize
    rows: Array = np.ndarray((plane.height, plane.width), kind, memoryview(plane), strides=strides)
    return rows[::-1] if plane.line_size < 0 else rows


def _views(picture: av.VideoFrame) -> list[Array]:
    planes = [view(picture, index) for index in range(len(picture.format.components))]
    if picture.format.is_rgb:
        green, blue, red = planes[:3]
        planes[:3] = red, green, blue
    return planes


def filter_graph(picture: av.VideoFrame, filters: Iterable[tuple[str, str]]) -> av.filter.Graph:
    """Return a chain of FFmpeg's (filter, arguments), ready for pictures like `picture`."""
    graph = av.filter.Graph()
    graph.threads = 1
    source = graph.add(
        "buffer",
        video_size=f"{picture.width}x{picture.height}",
        pix_fmt=picture.format.name,
        time_base=str(fraction(picture.time_base) or "1/1000"),
        pixel_aspect="1/1",
        colorspace=str(picture.colorspace),
        range=str(picture.color_range),
    )
    nodes = [graph.add(name, arguments or None) for name, arguments in filters]
    graph.link_nodes(source, *nodes, graph.add("buffersink")).configure()
    return graph


def _conversion(source: Format, target: Format, name: str) -> list[tuple[str, str]]:
    """Return the filters that turn `source` into `target`, stored as the pixel format `name`."""
    # interl=-1 keeps the fields of a flagged picture apart.
    scale = f"{target.width}:{target.height}:interl=-1"
    scale += ":flags=lanczos+accurate_rnd+full_chroma_int+full_chroma_inp"
    for side, format in (("in", source), ("out", target)):
        scale += f":{side}_range={_RANGES[format.full_range]}"
        if format.layout is Layout.YUV:
            matrix = format.matrix if format.matrix in _CONVERTIBLE else 1
            scale += f":{side}_color_matrix={matrix}:{side}_chroma_loc={format.siting.name.lower()}"
    # swscale refuses some tags, though it is not asked to convert them.
    untag = "color_primaries=unknown:color_trc=unknown:colorspace=unknown"
    return [("setparams", untag), ("scale", scale), ("format", name)]


def _filtered(graph: av.filter.Graph, picture: av.VideoFrame) -> av.VideoFrame:
    graph.vpush(picture)
    return graph.vpull()


@dataclass(frozen=True)
class Crop:
    """The part that is shown of pictures of `size`."""

    size: tuple[int, int]
    left: int
    top: int
    width: int
    height: int

    def scaled(self, width: int, height: int) -> "Crop":
        across, down = width / self.size[0], height / self.size[1]
        place = int(self.left * across), int(self.top * down)
        shown = max(1, int(self.width * across)), max(1, int(self.height * down))
        return Crop((width, height), *place, *shown)


class FieldFlags:
    """PyAV does not show which field of a picture is first, but a filter can select by it."""

    def __init__(self) -> None:
        self._kind: tuple[object, ...] = ()

    def order(self, picture: av.VideoFrame) -> FieldOrder:
        if not picture.interlaced_frame:
            return FieldOrder.PROGRESSIVE
        if (kind := _kind_of(picture)) != self._kind:
            self._kind = kind
            self._top_first = filter_graph(picture, [("select", "eq(interlace_type,TOPFIRST)")])
        try:
            _filtered(self._top_first, picture)
        except av.BlockingIOError:
            return FieldOrder.BFF
        return FieldOrder.TFF


def _kind_of(picture: av.VideoFrame) -> tuple[object, ...]:
    size = picture.width, picture.height
    return *size, picture.format.name, picture.colorspace, picture.color_range


class Unpacker:
    """Makes frames of one format from pictures of any. Use one for each thread."""

    def __init__(
        self,
        format: Format,
        *,
        trust_range: bool = True,
        crop: Crop | None = None,
        field_order: FieldOrder = FieldOrder.PROGRESSIVE,
    ) -> None:
        """`field_order` is that of pictures that have no flag of their own."""
        self._format, self._trust_range, self._crop = format, trust_range, crop
        self._field_order, self._flags = field_order, FieldFlags()
        self._kind: tuple[object, ...] = ()
        self._converter: av.filter.Graph | None = None

    def frame(self, picture: av.VideoFrame, time: Fraction, duration: Fraction) -> Frame:
        order = self._flags.order(picture)
        order = self._field_order if order is FieldOrder.PROGRESSIVE else order
        crop = self._crop and self._crop.scaled(picture.width, picture.height)
        if (kind := (*_kind_of(picture), order)) != self._kind:
            limits.check_input_size(picture.width, picture.height)
            self._kind, self._converter = kind, self._converter_for(picture, order, crop)
        if self._converter:
            picture = _filtered(self._converter, picture)
        # A decoder goes on using its pictures as references, and pads their rows.
        planes = tuple(np.array(plane, order="C") for plane in _views(picture))
        return Frame(planes, time, duration, swapped(order) if crop and crop.top % 2 else order)

    def _converter_for(
        self, picture: av.VideoFrame, order: FieldOrder, crop: Crop | None
    ) -> av.filter.Graph | None:
        target, name = self._format, picture.format.name
        source = with_pixel_format(
            replace(target, width=picture.width, height=picture.height), name
        )
        if self._trust_range:
            source = replace(source, full_range=is_full(picture, source.layout, target.full_range))
        # 5 and 6 are two names for one matrix.
        if picture.colorspace in _CONVERTIBLE and {picture.colorspace, target.matrix} != {5, 6}:
            source = replace(source, matrix=picture.colorspace)
        filters = []
        if crop:
            across, down = source.subsampling
            down *= 2 if down > 1 and order is not FieldOrder.PROGRESSIVE else 1
            if crop.left % across or crop.top % down:  # which would move the colour
                full = replace(source, subsampling=(1, 1))
                filters += _conversion(source, full, name := planar_name(full))
                source = full
            filters.append(("crop", f"{crop.width}:{crop.height}:{crop.left}:{crop.top}:exact=1"))
            source = replace(source, width=crop.width, height=crop.height)
        if source != target or name.replace("yuvj", "yuv") != planar_name(target):
            filters += _conversion(source, target, planar_name(target))
        return filter_graph(picture, [*_flagging(order), *filters]) if filters else None


def swapped(order: FieldOrder) -> FieldOrder:
    """Return the order after an odd number of rows has been cut from the top."""
    return {FieldOrder.TFF: FieldOrder.BFF, FieldOrder.BFF: FieldOrder.TFF}.get(order, order)


def _flagging(order: FieldOrder) -> list[tuple[str, str]]:
    return [] if order is FieldOrder.PROGRESSIVE else [("setfield", order.value)]


class Packer:
    """Makes pictures of one pixel format from frames. Use one for each thread."""

    def __init__(
        self,
        format: Format,
        pixel_format: str | None = None,
        field_order: FieldOrder = FieldOrder.PROGRESSIVE,
        target: Format | None = None,
    ) -> None:
        """`target` may give the pictures another range, or other codes for the same colours."""
        self._name = pixel_format or planar_name(format)
        self.target = target or converted(format, self._name)
        self._source = replace(format, alpha=format.alpha and self.target.alpha)
        # swscale takes all grey for full range, so grey gains its chroma here.
        self._adds_chroma = format.layout is Layout.GREY and self.target.layout is not Layout.GREY
        if self._adds_chroma:
            self._source = replace(
                self._source,
                layout=Layout.YUV,
                subsampling=self.target.subsampling,
                matrix=self.target.matrix,
            )
        is_yuv = self._source.layout is Layout.YUV
        changes_range = is_yuv and self._source.full_range != self.target.full_range
        self._is_direct = planar_name(self._source) == self._name and not changes_range
        self._tags = self.target
        if self._is_direct and target is None:
            self._tags = self._source
        self._filters = _flagging(field_order)
        if not self._is_direct:
            self._filters += _conversion(self._source, self.target, self._name)
        self._converter: av.filter.Graph | None = None

    def planes(self, frame: Frame) -> list[Array]:
        """Return the planes of the picture, which must be planar."""
        return self._arranged(frame) if self._is_direct else _views(self.picture(frame))

    def picture(self, frame: Frame) -> av.VideoFrame:
        source = self._source
        picture = av.VideoFrame(source.width, source.height, planar_name(source))
        for target, plane in zip(_views(picture), self._arranged(frame), strict=True):
            target[:] = plane
        _tag(picture, source)
        if self._filters:
            self._converter = self._converter or filter_graph(picture, self._filters)
            picture = _filtered(self._converter, picture)
        _tag(picture, self._tags)
        return picture

    def _arranged(self, frame: Frame) -> list[Array]:
        planes, shapes = list(frame.planes), self._source.plane_shapes()
        if self._adds_chroma:
            planes[1:1] = [np.full(shapes[1], 1 << self._source.bits - 1, frame.luma.dtype)] * 2
        return planes[: len(shapes)]


def _tag(picture: av.VideoFrame, format: Format) -> None:
    picture.colorspace = format.matrix
    picture.color_primaries = format.primaries
    picture.color_trc = format.transfer
    picture.color_range = FULL if format.full_range else LIMITED


def to_picture(frame: Frame, format: Format, pixel_format: str | None = None) -> av.VideoFrame:
    """Return a new picture with `frame`'s samples and `format`'s colour tags, and no time."""
    return Packer(format, pixel_format).picture(frame)
