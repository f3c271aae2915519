"""Keeping settings from reading or writing outside the served folder.

Paths are checked. FFmpeg's filters and encoders have their own syntax for names, so those that
take any are refused.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import av.filter

from vidsr.core.chain_syntax import parse_chain
from vidsr.core.errors import InputError, SettingsError
from vidsr.gui import folder
from vidsr.settings.profiles import STORABLE

_WITHOUT_FILES = re.compile(
    r"(avg|d|g|yaep)blur|bilateral|bm3d|cas|chroma(hold|key|nr|shift)|convolution|copy|crop|"
    r"color(balance|channelmixer|contrast|correct|hold|ize|key|levels|matrix|space|temperature)|"
    r"dctdnoiz|de(band|block|flate|logo|spill)|dilation|draw(box|grid)|edgedetect|epx|erosion|"
    r"exposure|fft(dnoiz|filt)|field(order)?|fillborders|format|geq|gradfun|grayworld|[hv]flip|"
    r"hqx|hue(saturation)?|il|inflate|lenscorrection|limiter|lut(rgb|yuv)?|median|monochrome|"
    r"negate|nlmeans|noise|normalize|null|pad|perspective|pixelize|removegrain|rgbashift|rotate|"
    r"z?scale|set(dar|field|params|range|sar)|shear|shuffleplanes|swapuv|tonemap|"
    r"transpose|unsharp|vibrance|vignette|xbr"
)
# These two take a file as one option among others, by name or by position.
_SOME_OPTIONS = {
    "curves": "preset|master|red|green|blue|all|interp|[mrgb]",
    "selectivecolor": "correction_method|(red|yellow|green|cyan|blue|magenta|white|neutral|black)s",
}
_ENCODER_FILE = re.compile(
    r"file|stats|pass|dump|csv|recon|analysis|cqm|scaling.?list|table|rpu|dhdr10.?info|clbin|"
    r"grain$|map$|config|model|path|[\\'\"]",
    re.IGNORECASE,
)
_ELSEWHERE = "could name a file, so only the command takes it"


def check(settings: Mapping[str, Any]) -> None:
    """Raise `SettingsError` unless the read `settings` stay inside. Nothing is opened."""
    for name, value in settings.items():
        setting = STORABLE[name]
        texts = [value] if setting.kind.form == "path" else []
        specs = parse_chain(value, setting.flag) if setting.kind.metavar == "CHAIN" else []
        try:
            for spec in specs:
                texts += map(str, spec.options.values())
                if spec.name == "ffmpeg":
                    _check_filters(str(spec.options.get("filters", "")))
            if name == "encoder_options":
                texts += _encoder_values(value)
            elif setting.kind.form == "pairs":
                texts += map(str, value.values())
            # Any option of a plugin may be a path, and a text that is none passes as one inside.
            for text in texts:
                folder.inside(text)
        except (SettingsError, InputError) as error:
            raise SettingsError(f"{setting.flag}: {error}") from None


def _check_filters(chain: str) -> None:
    """Every filter begins after a comma. So may other text, which then names no filter."""
    for piece in chain.split(","):
        name, _, arguments = (each.strip() for each in piece.partition("="))
        if keys := _SOME_OPTIONS.get(name):
            is_safe = re.fullmatch(rf"\w*|(({keys})=('[^']*'|[\w./ -]*)(:|$))+", arguments)
        else:
            is_safe = _WITHOUT_FILES.fullmatch(name)
        if name in av.filter.filters_available and not is_safe:
            raise SettingsError(f"FFmpeg's {name} {_ELSEWHERE}")


def _encoder_values(options: Mapping[str, str]) -> Iterator[str]:
    for key, value in options.items():
        for word in (key, *re.split("[:=]", value)):
            if _ENCODER_FILE.search(re.sub("profile|^grain$|film.grain", "", word)):
                raise SettingsError(f"{word} {_ELSEWHERE}")
            yield word
