"""Names that stand for numbered pictures, like ``frames/%04d.png``."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Self

_SUFFIXES = {".png", ".tif", ".tiff", ".jpg", ".jpeg", ".bmp", ".tga", ".dpx", ".exr", ".webp"}
_SUFFIXES |= {".pgm", ".ppm", ".jp2"}
_PATTERN = re.compile(r"(.*)%(0?\d)?d(.*)", re.DOTALL | re.ASCII)


@dataclass(frozen=True)
class Sequence:
    folder: Path
    prefix: str
    digits: int
    suffix: str

    @classmethod
    def named(cls, path: Path) -> Self | None:
        """Return the sequence that `path` spells, if it does. Its folder is only a name."""
        match = _PATTERN.fullmatch(path.name)
        if match is None or path.suffix.lower() not in _SUFFIXES:
            return None
        return cls(path.parent, match[1], int(match[2] or 1), match[3])

    def name(self, number: int) -> str:
        return f"{self.prefix}{number:0{self.digits}d}{self.suffix}"

    def numbers(self) -> list[int]:
        """Return the numbers of the files that exist, in order."""
        pattern = re.compile(rf"{re.escape(self.prefix)}([0-9]+){re.escape(self.suffix)}")
        names = (path.name for path in self.folder.iterdir()) if self.folder.is_dir() else ()
        matches = filter(None, map(pattern.fullmatch, names))
        return sorted(int(match[1]) for match in matches if self.name(int(match[1])) == match[0])

    def paths(self) -> list[Path]:
        return [self.folder / self.name(number) for number in self.numbers()]

    def for_ffmpeg(self) -> str:
        before, after = str(self.folder.absolute() / "_")[:-1] + self.prefix, self.suffix
        return f"file:{before.replace('%', '%%')}%0{self.digits}d{after.replace('%', '%%')}"
