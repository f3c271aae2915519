"""The largest pictures and windows that vidsr accepts."""

import mmap

from vidsr.core.errors import InputError, SettingsError

MAX_SCALE = 8
MAX_REACH = 64
MAX_SIDE = 16384
MAX_INPUT_PIXELS = 8192 * 8192
MAX_OUTPUT_PIXELS = 16384 * 8704
# Frames in a window times pixels in a frame. 8K passes with every preset.
MAX_WINDOW_PIXELS = 1 << 30


def check_input_size(width: int, height: int) -> None:
    if max(width, height) > MAX_SIDE or width * height > MAX_INPUT_PIXELS:
        raise InputError(
            f"the input is {width}x{height}; the limit is {MAX_SIDE} pixels a side "
            f"and {MAX_INPUT_PIXELS // 10**6} megapixels"
        )


def check_output_size(width: int, height: int) -> None:
    if max(width, height) > MAX_SIDE or width * height > MAX_OUTPUT_PIXELS:
        raise SettingsError(
            f"the output would be {width}x{height}; the limit is {MAX_SIDE} pixels a side "
            f"and {MAX_OUTPUT_PIXELS // 10**6} megapixels"
        )


def longest_reach(width: int, height: int) -> int:
    return min(MAX_REACH, (MAX_WINDOW_PIXELS // (width * height) - 1) // 2)


def check_window(stage: str, reach: int, width: int, height: int) -> None:
    most = longest_reach(width, height)
    if not 0 <= reach <= most:
        raise SettingsError(
            f"{stage} asks for {reach} frames on each side; at {width}x{height} the limit is {most}"
        )


def check_memory(width: int, height: int, frames: int = 4) -> None:
    """Raise `MemoryError` if there is no room for that many frames. Codecs seldom say so."""
    try:
        mmap.mmap(-1, frames * 3 * width * height + (64 << 20)).close()
    except OSError:
        raise MemoryError from None
