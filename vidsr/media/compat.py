"""Where PyAV 18 and 19 differ."""

from fractions import Fraction
from typing import Any, Protocol

import av

_IS_18 = av.__version__.startswith("18.")

AAC_OPTIONS = {} if _IS_18 else {"aac_coder": "fast"}
"""In PyAV 19.1's FFmpeg, both other coders can hang on a tone between digital silences."""
KEEP_TAG_BYTES: dict[str, Any] = {"metadata_errors": "surrogateescape"} if _IS_18 else {}
"""For `av.open`, so that a tag that is not UTF-8 is no error. PyAV 19 always does so."""


class _Ratio(Protocol):
    @property
    def numerator(self) -> int: ...
    @property
    def denominator(self) -> int: ...


def fraction(ratio: _Ratio | None) -> Fraction | None:
    """PyAV 19 gives an `AVRational`, which is zero where PyAV 18 gives None."""
    if ratio is None or not ratio.numerator or not ratio.denominator:
        return None
    return Fraction(ratio.numerator, ratio.denominator)
