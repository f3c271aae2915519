"""What recording, tape and compression do to a clean clip."""

from fractions import Fraction

import av
import cv2
import numpy as np
from numpy.random import Generator

from vidsr.core.frame import Array


def _noise(random: Generator, shape: tuple[int, ...]) -> Array:
    noise = random.standard_normal(shape, np.float32)
    kind = random.random()
    if kind < 0.7:
        return noise
    # Film grain is clumped, and tape noise is drawn out along the lines.
    across, down = (random.uniform(0.4, 0.8),) * 2 if kind < 0.85 else (random.uniform(0.6, 2), 0.1)
    noise = np.array([cv2.GaussianBlur(n, (0, 0), sigmaX=across, sigmaY=down) for n in noise])
    return np.asarray(noise / noise.std() * 0.7, np.float32)


def _compress(random: Generator, frames: Array, interlaced: bool) -> Array:
    if random.random() < (0.7 if interlaced else 0.25):
        name, quantiser = "mpeg2video", str(random.choice([2, 3, 3, 4, 5, 7, 10, 14]))
        options = {"qmin": quantiser, "qmax": quantiser, "g": "15", "bf": "2"}
    else:
        name = "libx264"
        options = {"crf": str(int(random.triangular(14, 23, 35))), "preset": "faster"}
    if interlaced:
        options["flags"] = "+ilme+ildct"
    encoder = av.CodecContext.create(name, "w")
    encoder.height, encoder.width = height, width = frames.shape[1:]
    encoder.pix_fmt, encoder.time_base, encoder.framerate = "yuv420p", Fraction(1, 25), Fraction(25)
    encoder.thread_count, encoder.options = 1, options
    packets = []
    for index, luma in enumerate(frames):
        planes = np.vstack([luma, np.full((height // 2, width), 128, np.uint8)])
        frame = av.VideoFrame.from_ndarray(planes, "yuv420p")
        frame.pts = index
        packets += encoder.encode(frame)
    packets += encoder.encode(None)
    decoder = av.CodecContext.create("h264" if name == "libx264" else name, "r")
    decoder.thread_count = 1
    decoded = [frame for packet in [*packets, None] for frame in decoder.decode(packet)]
    return np.array([frame.to_ndarray()[:height] for frame in decoded])


def tape_blur(frames: Array, truths: dict[int, Array], width: float) -> None:
    """Blur along the lines, in place. The truth is blurred too: what tape lost stays lost."""
    for scale, picture in [*((1, frame) for frame in frames), *truths.items()]:
        picture[:] = cv2.GaussianBlur(picture, (0, 1), width * scale)


def degrade(random: Generator, frames: Array, interlaced: bool, harm: float) -> Array:
    """Return the stored clip, as uint8. If `interlaced`, each frame holds two, top field first.

    `harm` scales the chances of noise and of compression.
    """
    compressed = random.random() < 0.42 * harm
    if random.random() < (0.3 if compressed or interlaced else 0.45) * harm:
        frames = frames + random.uniform(1, 3 if random.random() < 0.5 else 10) * _noise(
            random, frames.shape
        )
    stored = np.rint(frames).clip(0, 255).astype(np.uint8)
    if interlaced:
        stored[::2, 1::2] = stored[1::2, 1::2]
        stored = stored[::2]
    return _compress(random, stored, interlaced) if compressed else stored
