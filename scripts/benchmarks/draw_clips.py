"""Draw the clips in clips/.

    python -m scripts.benchmarks.draw_clips [FOLDER] [--truth]

Every picture is drawn eight times too large and shrunk by averaging, as a sensor's pixels do, so
fine detail aliases and things move by fractions of a pixel.
"""

import argparse
import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from pathlib import Path

import av
import cv2
import numpy as np

from vidsr.core.frame import Array

OVERSIZE = 8
INK, PAPER = (28, 30, 40), (238, 234, 222)
RED, BLUE, GOLD, GREEN = (200, 56, 48), (40, 84, 160), (232, 180, 52), (52, 132, 92)
SAMPLE_RATE = 48000
LINES = (
    "Each frame samples the scene",
    "a little to one side of the last,",
    "so together they hold more detail",
    "than any one of them can show on its own.",
    "Pack my box with five dozen liquor jugs. 0123456789",
    "SPHINX OF BLACK QUARTZ, JUDGE MY VOW: 27 + 58 = 85",
)

Colour = tuple[int, int, int]


def large(*lengths: float) -> tuple[int, ...]:
    return tuple(round(length * OVERSIZE) for length in lengths)


def sheet(width: int, height: int, colour: Colour) -> Array:
    return np.full((*large(height, width), 3), colour, np.uint8)


def letter(picture: Array, text: str, x: float, y: float, height: float, colour: Colour) -> None:
    """Write `text` with capitals `height` pixels tall, on the baseline `y`."""
    font, stroke = cv2.FONT_HERSHEY_SIMPLEX, max(1, round(height * OVERSIZE / 8))
    scale = cv2.getFontScaleFromHeight(font, round(height * OVERSIZE), stroke)
    cv2.putText(picture, text, large(x, y), font, scale, colour, stroke, cv2.LINE_AA)


def star(picture: Array, x: float, y: float, radius: float, spokes: int, turn: float = 0) -> None:
    cv2.circle(picture, large(x, y), round(radius * OVERSIZE), PAPER, -1, cv2.LINE_AA)
    for spoke in range(spokes):
        angles = [turn + (2 * spoke + side) * math.pi / spokes for side in (0, 1)]
        rim = [large(x + radius * math.cos(a), y + radius * math.sin(a)) for a in angles]
        cv2.fillConvexPoly(picture, np.array([large(x, y), *rim]), INK, cv2.LINE_AA)


def view(backdrop: Array, x: float, y: float, width: int, height: int) -> Array:
    left, top, across, down = large(x, y, width, height)
    return backdrop[top : top + down, left : left + across].copy()


def poster() -> Array:
    picture = sheet(360, 210, PAPER)
    cv2.rectangle(picture, (0, 0), large(360, 48), BLUE, -1)
    letter(picture, "vidsr", 34, 40, 16, PAPER)
    letter(picture, "detail from neighbouring frames", 104, 39, 8, GOLD)
    y = 52.0
    for line, height in zip(LINES, (9, 8, 7, 6, 5, 4.5), strict=True):
        y += height + 6
        letter(picture, line, 34, y, height, INK)
    star(picture, 286, 90, 34, 36)
    for n in range(22):  # a fan of lines that close up
        cv2.line(picture, large(34, 142 + 1.7 * n), large(124, 150 + n), INK, 4, cv2.LINE_AA)
    for n in range(1, 11):
        cv2.circle(picture, large(152, 160), round(n**0.8 * 3.2 * OVERSIZE), RED, 6, cv2.LINE_AA)
    return picture


def lettering(seconds: float) -> Iterator[Array]:
    """A drifting poster, and a label that slides across it."""
    backdrop, label = poster(), sheet(92, 34, GOLD)
    letter(label, "TAPE 14", 6, 14, 8, INK)
    letter(label, "Harbour, June 1994", 6, 27, 5.5, INK)
    for n in range(round(seconds * 25)):
        t = n / 25
        picture = view(backdrop, 20 + 9 * math.sin(1.1 * t - 1.2), 10 + 3.4 * t, 320, 180)
        left, top = large(216 - 14.3 * t, 126 + 5 * math.sin(1.7 * t))
        picture[top : top + label.shape[0], left : left + label.shape[1]] = label
        yield picture


def street(width: int, height: int) -> Array:
    random = np.random.default_rng(4)
    picture, x = sheet(width, height, (168, 204, 228)), 0
    while x < width:
        across, top = int(random.integers(30, 56)), int(random.integers(height // 4, height // 2))
        wall = (RED, BLUE, GOLD, GREEN)[random.integers(4)]
        cv2.rectangle(picture, large(x, top), large(x + across - 2, height), wall, -1)
        for y in np.arange(top + 6, height * 0.7, 12.3):
            for left in np.arange(x + 4, x + across - 9, 8.6):
                cv2.rectangle(picture, large(left, y), large(left + 4.4, y + 7), PAPER, -1)
        letter(picture, f"No. {x // 9 + 1}", x + 3, height * 0.78, 6, INK)
        x += across
    cv2.rectangle(picture, large(0, height * 0.82), large(width, height), (84, 84, 92), -1)
    return picture


def rolling(rate: Fraction, seconds: float, width: int, height: int, title: str) -> Iterator[Array]:
    """A pan along a street with a wheel and a ball, under a title that stays still."""
    backdrop = street(width + math.ceil(24 * seconds) + 1, height)
    for n in range(round(seconds * rate)):
        t = float(n / rate)
        picture = view(backdrop, 23 * t, 0, width, height)
        along = t / seconds * (width - 60)
        star(picture, 30 + along, height * 0.82, 22, 9, along / 22)
        ball = large(width - 30 - along, height * (0.7 - 0.4 * abs(math.sin(3.5 * t))))
        cv2.circle(picture, ball, 11 * OVERSIZE, (240, 120, 40), -1, cv2.LINE_AA)
        letter(picture, title, 12, 24, 10, INK)
        cv2.rectangle(picture, large(12, 30), large(width - 12, 30.9), INK, -1)
        yield picture


def shrunk(pictures: Iterable[Array], factor: int = OVERSIZE) -> Iterator[Array]:
    """Yield limited-range BT.601 Y, U and V, all at the same size."""
    for picture in pictures:
        small = cv2.resize(
            picture, None, fx=1 / factor, fy=1 / factor, interpolation=cv2.INTER_AREA
        )
        y, v, u = cv2.split(cv2.cvtColor(small.astype(np.float32) / 255, cv2.COLOR_RGB2YCrCb))
        yield np.array([16 + 219 * y, 16 + 224 * u, 16 + 224 * v])


def subsampled(pictures: Iterable[Array]) -> list[list[Array]]:
    """Return 8-bit 4:2:0 planes, with chroma sited on the left."""
    frames = []
    for luma, *colours in pictures:
        taps = np.array([0.25, 0.5, 0.25]), np.array([0, 0.5, 0.5])
        planes = [luma, *(cv2.sepFilter2D(plane, -1, *taps)[::2, ::2] for plane in colours)]
        frames.append([np.clip(np.rint(plane), 0, 255).astype(np.uint8) for plane in planes])
    return frames


def woven(fields: list[list[Array]]) -> list[list[Array]]:
    """Make a frame of every two pictures, top field first."""
    frames = [[plane.copy() for plane in top] for top in fields[::2]]
    for frame, bottom in zip(frames, fields[1::2], strict=True):
        for plane, later in zip(frame, bottom, strict=True):
            plane[1::2] = later[1::2]
    return frames


def chimes(seconds: float) -> Array:
    """A note every half second, by which to check that audio and picture stay together."""
    t = np.arange(round(seconds * SAMPLE_RATE)) / SAMPLE_RATE
    pitch = 440 * 2 ** (np.array([0, 4, 7, 12])[(2 * t).astype(int) % 4] / 12)
    return (0.2 * np.exp(-9 * (t % 0.5)) * np.sin(2 * np.pi * pitch * (t % 0.5))).astype(np.float32)


def write(
    path: Path,
    frames: list[list[Array]],
    rate: Fraction,
    codec: str,
    options: dict[str, str],
    *,
    interlaced: bool = False,
    silent: bool = False,
) -> None:
    height, width = frames[0][0].shape
    with av.open(str(path), "w", container_options={"fflags": "+bitexact"}) as container:
        video = container.add_stream(codec, rate=rate, options=options)
        assert isinstance(video, av.VideoStream)
        video.width, video.height, video.pix_fmt = width, height, "yuv420p"
        context = video.codec_context
        context.thread_count, context.sample_aspect_ratio = 1, Fraction(1)
        context.colorspace, context.color_range = 6, 1  # BT.601, limited
        if not silent:
            audio = container.add_stream("aac", rate=SAMPLE_RATE, layout="mono", bit_rate=32000)
        graph = av.filter.Graph()
        graph.link_nodes(
            graph.add_buffer(width=width, height=height, format="yuv420p", time_base=1 / rate),
            graph.add("setfield", "tff" if interlaced else "prog"),
            graph.add("buffersink"),
        ).configure()
        for index, planes in enumerate(frames):
            packed = np.concatenate([plane.ravel() for plane in planes]).reshape(-1, width)
            picture = av.VideoFrame.from_ndarray(packed, "yuv420p")
            picture.pts, picture.time_base = index, 1 / rate
            graph.push(picture)
            container.mux(video.encode(graph.pull()))
        container.mux(video.encode())
        if not silent:
            samples = av.AudioFrame.from_ndarray(
                chimes(float(len(frames) / rate))[None], "fltp", "mono"
            )
            samples.sample_rate, samples.pts = SAMPLE_RATE, 0
            container.mux([*audio.encode(samples), *audio.encode()])
    print(f"{path}: {width}x{height}, {len(frames)} frames, {path.stat().st_size // 1000} kB")


def main() -> None:
    parser = argparse.ArgumentParser(description="Draw the sample clips.")
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).parents[2] / "clips")
    parser.add_argument(
        "--truth",
        action="store_true",
        help="write only lettering-truth.mkv and street-truth.mkv: larger, and without loss",
    )
    arguments = parser.parse_args()
    folder, pal, ntsc = arguments.folder, Fraction(25), Fraction(30000, 1001)
    folder.mkdir(parents=True, exist_ok=True)
    if arguments.truth:
        truth = subsampled(shrunk(lettering(3), OVERSIZE // 2))
        write(folder / "lettering-truth.mkv", truth, pal, "ffv1", {})
        truth = subsampled(shrunk(rolling(pal, 2.4, 360, 240, "HIGH STREET"), OVERSIZE // 2))
        write(folder / "street-truth.mkv", truth, pal, "ffv1", {})
        return

    frames = subsampled(shrunk(lettering(3)))
    write(folder / "lettering.mp4", frames, pal, "libx264", {"crf": "14", "preset": "slow"})

    random = np.random.default_rng(0)
    pictures = shrunk(rolling(pal, 2, 256, 144, "PROGRESSIVE, WITH NOISE"))
    frames = subsampled(picture + random.normal(0, 3, picture.shape) for picture in pictures)
    write(folder / "street.mp4", frames, pal, "libx264", {"crf": "19", "preset": "slow"})

    mpeg2 = {"qmin": "6", "qmax": "6", "g": "15", "bf": "2", "flags": "+ilme+ildct"}
    fields = subsampled(shrunk(rolling(2 * pal, 2, 320, 240, "50 FIELDS A SECOND")))
    write(folder / "interlaced.mkv", woven(fields), pal, "mpeg2video", mpeg2, interlaced=True)

    film = subsampled(shrunk(rolling(ntsc * 4 / 5, 2, 320, 240, "FILM, 3:2 TELECINE")))
    fields = [picture for n, picture in enumerate(film) for _ in range(2 + n % 2)]
    write(folder / "telecine.mkv", woven(fields), ntsc, "mpeg2video", mpeg2, interlaced=True)


if __name__ == "__main__":
    main()
