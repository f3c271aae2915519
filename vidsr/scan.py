"""Finding out how a video was scanned, and choosing the stage that undoes it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from vidsr.chain import StageSpec
from vidsr.frame import FieldOrder
from vidsr.settings import Settings

if TYPE_CHECKING:
    from vidsr.media.source import Source


@dataclass(frozen=True)
class Survey:
    scan: str


def survey(source: Source, settings: Settings) -> Survey:
    """Judge the scan type of `source`, and log what was found."""
    first = next(iter(source.peek(1)), None)
    return Survey((first.field_order if first else FieldOrder.PROGRESSIVE).value)


def deinterlacer(settings: Settings, survey: Survey | None) -> StageSpec | None:
    """Return the stage that makes the video progressive, or None if there is to be none."""
    return None
