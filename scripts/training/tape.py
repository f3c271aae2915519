"""Analogue tape and composite video, over a wide range of formats, decks and generations.

Pictures are (time, rows, columns), and rows two apart belong to one field. Frequencies are in
cycles for each luma pixel of a line that is sampled at 13.5 MHz.
"""

import cv2
import numpy as np
from numpy.random import Generator

from vidsr.core.frame import Array

from .optics import Filter
from .scenes import log_uniform

_LENGTH, _TAPS = 128, 20
_FREQUENCIES = np.fft.rfftfreq(_LENGTH)
_SUBCARRIERS = (0.265, 0.328)  # NTSC and PAL


def _gaussian(deviation: float) -> Array:
    return np.asarray(np.exp(-2 * (np.pi * deviation * _FREQUENCIES) ** 2))


def _low_pass(random: Generator, cutoff: float) -> Array:
    """Return a response that halves at `cutoff`: gentle or steep, and often ringing on one side."""
    if random.random() < 0.45:
        return _gaussian(0.1874 / cutoff)
    response = (1 + 3 * (_FREQUENCIES / cutoff) ** (2 * random.uniform(1.8, 4.5))) ** -0.5
    cepstrum = np.fft.irfft(np.log(response))
    cepstrum[_LENGTH // 2 :] = 0
    phase = np.fft.rfft(2 * cepstrum).imag  # that of the causal filter
    phase -= _FREQUENCIES * np.interp(cutoff / 2, _FREQUENCIES, phase) / (cutoff / 2)
    return np.asarray(response * np.exp(1j * phase * random.uniform(0, 0.8)))


def _late(pixels: float) -> Array:
    return np.asarray(np.exp(-2j * np.pi * _FREQUENCIES * pixels))


def _along(pictures: Array, response: Array) -> Array:
    taps = np.roll(np.fft.irfft(response), _TAPS)[2 * _TAPS :: -1].astype(np.float32)
    taps[_TAPS] += response[0].real - taps.sum()
    lines = np.ascontiguousarray(pictures, np.float32).reshape(-1, pictures.shape[-1])
    return cv2.sepFilter2D(lines, -1, taps, np.ones(1, "f4")).reshape(pictures.shape)


def _noise(random: Generator, shape: tuple[int, ...], response: Array) -> Array:
    noise = _along(random.standard_normal(shape, np.float32), response)
    return np.asarray(noise / noise.std())


def deck(random: Generator, pitch: float) -> tuple[Filter, Filter]:
    """Return what a tape does to luma: its blur and halos, and then its noise.

    `pitch` is how many of the line's pixels one sample covers, after the capture was made smaller.
    """
    cutoff = min(pitch * float(random.triangular(0.12, 0.17, 0.33)), 0.45)
    band = _low_pass(random, cutoff)
    halo = _gaussian(random.uniform(1, 2.6) / pitch)
    sharpener = 1 + random.triangular(0, 0.3, 1.3) * (1 - halo)
    gap = random.uniform(2, 5) / pitch
    echo = 1 + random.normal(0.03, 0.05) * (_late(gap) - _late(gap + random.uniform(1, 3) / pitch))

    def add_noise(played: Array) -> Array:
        if random.random() < 0.6:
            spectrum = _gaussian(log_uniform(random, 0.5, 1.8) / pitch)
        else:  # frequency modulation: the noise rises up to the end of the band
            spectrum = np.abs(band) * (random.uniform(0.3, 2) + _FREQUENCIES / cutoff)
        played = played + random.triangular(0.5, 2.5, 6.5) * _noise(random, played.shape, spectrum)
        lines = (*played.shape[:2], 1)
        if random.random() < 0.25:
            played += random.normal(0, random.uniform(0, 0.7), lines).astype("f4")
        if random.random() < 0.25:  # what a repair of the lines' timing leaves
            late = random.normal(0, random.uniform(0, 0.3), lines).astype("f4")
            played -= late * np.gradient(played, axis=-1)
        return played

    return lambda luma: _along(luma, band * sharpener * echo), add_noise


def play_colour(
    random: Generator, colour: Array, subsampling: tuple[int, int], pitch: float
) -> tuple[Array, float, float]:
    """Return `colour` (time, 2, rows, columns) as it comes off tape, its delay and its droop."""
    across, down = subsampling[0] * pitch, subsampling[1]
    delay = random.uniform(-2, 6) if random.random() < 0.8 else 0.0
    cutoff = min(across * 0.1874 / random.triangular(1.5, 4, 7), 0.45)
    played = _along(colour, _low_pass(random, cutoff) * _late(delay / across))
    length = log_uniform(random, 2.5, 12) / across
    noise = random.triangular(0.3, 2.5, 6.5) * _noise(random, colour.shape, _gaussian(length))
    if random.random() < 0.4:  # unsteady phase and gain show most in vivid colours
        wobble = random.uniform(0, 0.08) * _noise(random, colour.shape, _gaussian(2 * length))
        noise += wobble[:, :1] * played + wobble[:, 1:] * played[:, ::-1] * [[[-1]], [[1]]]
    recorded = random.uniform(0, 1)
    played += recorded * noise
    droop = 0.0
    for _ in range(random.choice([0, 1, 1, 1, 2, 3])):  # each generation's comb filter
        share = random.uniform(0.3, 0.55) / down
        played[..., 2:, :] += share * (played[..., :-2, :] - played[..., 2:, :])
        droop += 2 * down * share
    return played + (1 - recorded) * noise, delay / pitch, droop


def cross_talk(random: Generator, luma: Array, colour: Array) -> tuple[Array, Array]:
    """Return luma with dot crawl, and 4:2:2 colour with rainbows."""
    frequency = float(random.choice(_SUBCARRIERS))
    time, row, column = np.ogrid[tuple(slice(side) for side in luma.shape)]
    turn = np.pi if frequency == _SUBCARRIERS[0] else 1.5 * np.pi
    phase = 2 * np.pi * frequency * column + turn * (row // 2 + (time + random.integers(4)) // 2)
    carriers = np.stack([np.sin(phase), np.cos(phase)], axis=1).astype(np.float32)
    edges = colour - _along(colour, _gaussian(random.uniform(0.7, 1.5)))
    if random.random() < 0.5:  # a comb filter leaves its dots on horizontal edges
        edges[..., 2:, :] += (colour[..., 2:, :] - colour[..., :-2, :]) / 2
    dots = (edges.repeat(2, axis=-1) * carriers).sum(axis=1)
    fine = luma - _along(luma, _gaussian(1.0))
    rainbows = _along(fine[:, None] * carriers, _gaussian(random.uniform(2, 4)))[..., ::2]
    return luma + random.uniform(0.1, 0.6) * dots, colour + random.uniform(0.2, 1.2) * rainbows
