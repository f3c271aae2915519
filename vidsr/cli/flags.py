"""Every flag, declared once for all the commands that take it.

Values stay text: the library reads and checks them.
"""

import argparse
import functools
import re
from collections.abc import Iterable, Sequence
from typing import Any, NoReturn

from vidsr import SettingsError
from vidsr.core.errors import suggestion
from vidsr.core.values import flag
from vidsr.settings import DEBLURS, DEINTERLACE_MODES, FILM_MODES, PRESETS, RANGES

# name: (what the value looks like, or None for a switch; help)
_Flags = dict[str, tuple[str | None, str]]
_SIZE: _Flags = {
    "scale": ("N", "enlarge N times, from 1 (default) to 8; fractions too"),
    "size": ("WxH", "fit the picture into this box, keeping its shape"),
    "square_pixels": (None, "stretch anamorphic video to square pixels"),
    "crop": ("L,T,R,B", "first remove pixels at the left, top, right and bottom"),
}
_QUALITY: _Flags = {
    "preset": ("NAME", f"speed against fidelity: {', '.join(PRESETS)}"),
    "denoise": ("X", "from 0, which keeps the grain, to 1 (default)"),
    "sharpen": ("X", "strength of the deblur: 1 is normal"),
    "noise": ("SIGMA", "the input's noise in 8-bit levels (default: measured)"),
    "mask": ("IMAGE", "fill the pixels marked in this picture, such as a logo"),
    "method": (
        "NAME",
        "fuse (default), lanczos, nlm, shift-add, robust, ibp, weighted-median or gauss",
    ),
    "method_options": ("K=V", "an option of the method; may be repeated"),
    "deblur": ("NAME", f"{', '.join(DEBLURS)} (default: by method)"),
    "device": ("NAME", "ONNX Runtime provider for the learned deblur"),
    "filters": ("CHAIN", "stages in place of method and deblur: fuse=radius=3,tv"),
}
_SCAN: _Flags = {
    "deinterlace": ("MODE", f"{', '.join(DEINTERLACE_MODES)}; auto judges by the picture"),
    "film": ("MODE", f"undo telecine: {', '.join(FILM_MODES)}"),
    "single_rate": (None, "one frame for each interlaced frame, not each field"),
}
_INPUT: _Flags = {
    "start": ("T", "begin here: seconds, or 1:02:03.5"),
    "end": ("T", "stop before this time"),
    "stream": ("N", "which video stream to read, counting from 0"),
    "input_rate": ("FPS", "frame rate of image sequences and untimed streams"),
    "input_range": ("NAME", f"override a wrong range tag: {' or '.join(RANGES)}"),
}
_OUTPUT: _Flags = {
    "codec": ("NAME", "h264, hevc, av1, vp9, prores, ffv1, or an FFmpeg encoder"),
    "crf": ("N", "quality of a lossy codec: lower is better and larger"),
    "encoder_options": ("K=V", "an option of the encoder; may be repeated"),
    "container": ("NAME", "for a pipe (y4m, nut, mpegts, mkv) or a folder (mp4, mkv, mov)"),
    "overwrite": (None, "replace an existing output"),
}
_RUNNING: _Flags = {
    "threads": ("N", "worker threads (default: all cores); same pixels for any N"),
    "segment_seconds": ("T", "save the work after each T of video (default: by its cost)"),
    "cluster": ("WHERE", "work on a Dask cluster: local, or tcp://host:8786"),
    "progress": ("STYLE", "bar (default on a terminal), json or none"),
    "quiet": (None, "print only warnings and errors"),
}
GROUPS = {
    "size": _SIZE,
    "picture": _QUALITY,
    "interlacing": _SCAN,
    "input": _INPUT,
    "output": _OUTPUT,
    "running": _RUNNING,
}
PICTURE = (*_SIZE, *_QUALITY, *_SCAN)
SELECTION = tuple(_INPUT)
ENCODING = tuple(name for name in _OUTPUT if name != "overwrite")
_SHORT = {"overwrite": "-y", "quiet": "-q"}
_NUMBER = re.compile(r"-[\d.:]+")


class Parser(argparse.ArgumentParser):
    """A parser whose complaints are one line, raised as `SettingsError`."""

    def __init__(self, **arguments: Any) -> None:
        layout = functools.partial(argparse.RawDescriptionHelpFormatter, max_help_position=25)
        # With abbreviations, a new flag could break somebody's script.
        super().__init__(**{"formatter_class": layout, "allow_abbrev": False, **arguments})

    def error(self, message: str) -> NoReturn:
        raise SettingsError(f"{message} (see {self.prog} --help)")

    def parse(self, argv: Sequence[str]) -> argparse.Namespace:
        """Read `argv`, where flags may come between file names."""
        known = self._option_string_actions
        for word in argv:
            name = word.partition("=")[0]
            is_short = all(f"-{letter}" in known for letter in name[1:])  # such as -yq
            is_flag = name.startswith("--") or not (is_short or _NUMBER.match(name))
            if name.startswith("-") and is_flag and name not in known and name != "--":
                advice = suggestion(name, known)
                if advice.startswith("did you mean"):
                    raise SettingsError(f"there is no flag {name}; {advice}")
        return self.parse_intermixed_args(argv)


class _Pairs(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, text: Any, spelling: Any = None) -> None:
        key, equals, value = text.partition("=")
        if not key or not equals:
            raise SettingsError(f"{spelling} must be NAME=VALUE, not {text!r}")
        setattr(namespace, self.dest, {**(getattr(namespace, self.dest) or {}), key: value})


def spelling(name: str) -> str:
    """Return the flag for a setting. A mapping is filled one pair at a time."""
    return flag(name.replace("_options", "_option"))


def add(parser: argparse.ArgumentParser, *names: str) -> None:
    """Give `parser` the flags of these settings, under their headings."""
    for title, declared in GROUPS.items():
        group = parser.add_argument_group(title) if declared.keys() & set(names) else parser
        for name, (value, help) in declared.items():
            if name not in names:
                continue
            spellings = [spelling(name), *_SHORT.get(name, "").split()]
            if value is None:
                group.add_argument(*spellings, action="store_true", help=help)
            else:
                action = _Pairs if name.endswith("_options") else "store"
                group.add_argument(*spellings, dest=name, metavar=value, action=action, help=help)


def given(arguments: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Return the settings among `names` that were typed."""
    found = {name: getattr(arguments, name, None) for name in names}
    return {name: value for name, value in found.items() if value not in (None, False)}
