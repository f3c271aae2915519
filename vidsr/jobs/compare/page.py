"""The comparison as one HTML file that needs nothing else."""

import contextlib
import html
import json
import string
import time
from collections.abc import Mapping, Sequence
from fractions import Fraction
from importlib import resources
from typing import Any, NamedTuple

from vidsr import viewer
from vidsr.core import values
from vidsr.core.messages import logger
from vidsr.jobs.compare.comparison import PLAIN, Comparison, Moment

# Stills are lossless, so a larger picture is cut to keep the page's size in bounds.
_LARGEST = 2048, 1280
_LOOP_QUALITY = 88
# A slow version's loop is cut short. A later moment gets loops while those so far were cheap.
_LONGEST_WORK_SECONDS = 60
_CHEAP_SECONDS, _CHEAP_BYTES = 20, 16_000_000


class Heading(NamedTuple):
    name: str
    facts: str
    chosen: str
    """The label of the version that is shown first."""


def write(
    heading: Heading,
    comparison: Comparison,
    moments: Sequence[Moment],
    end: Fraction,
    notes: Mapping[str, str],
    commands: Mapping[str, str],
) -> bytes:
    """Return the page, with loops that stop before `end`. `notes` and `commands` go by label."""
    shown = [_stills(moment) for moment in moments]
    began, size = time.monotonic(), 0
    for moment, entry in zip(moments, shown, strict=True):
        logger.info("drawing the loop at %.2f s", moment.frame.time)
        for label in comparison.renderers:
            loop = entry["renderings"][label]["loop"] = _loop(comparison, label, moment, end)
            size += len(json.dumps(loop))
        if time.monotonic() - began > _CHEAP_SECONDS or size > _CHEAP_BYTES:
            break
    versions = [
        {"label": label, "note": notes.get(label, ""), "command": commands.get(label, "")}
        for label in moments[0].renderings
    ]
    data = {"plain": PLAIN, "chosen": heading.chosen, "versions": versions, "moments": shown}
    page = string.Template(_asset("page.html")).substitute(
        name=html.escape(heading.name),
        facts=html.escape(heading.facts),
        style=viewer.style() + _asset("page.css"),
        script=viewer.inlined(_asset("page.js")),
        data=json.dumps(data).replace("<", "\\u003c"),
    )
    return page.encode(errors="replace")


def _stills(moment: Moment) -> dict[str, Any]:
    renderings = {}
    for label, rendering in moment.renderings.items():
        rows, columns = area = moment.area(label, *_LARGEST)
        left, top, width, height = rendering.box
        across, down = width / rendering.picture.shape[1], height / rendering.picture.shape[0]
        part = rendering.picture[area]
        corner = left + across * columns.start, top + down * rows.start
        box = *corner, across * part.shape[1], down * part.shape[0]
        renderings[label] = {"scores": rendering.scores, **viewer.still(part, box)}
    height, width = moment.renderings[PLAIN].picture.shape[:2]
    rows, columns = moment.area(PLAIN, *_LARGEST)
    return {
        "time": values.clock(float(moment.frame.time), 2),
        "spot": [
            round(moment.spot[0] * width) - columns.start,
            round(moment.spot[1] * height) - rows.start,
        ],
        "renderings": renderings,
    }


def _loop(
    comparison: Comparison, label: str, moment: Moment, end: Fraction
) -> list[dict[str, object]] | None:
    renderer, area = comparison.renderers[label], moment.area(label, *_LARGEST)
    began, loop = time.monotonic(), []
    with contextlib.closing(renderer.loop(*renderer.loop_range(moment.frame, end))) as frames:
        for frame, picture in frames:
            loop.append(viewer.loop_frame(frame, picture[area], _LOOP_QUALITY))
            if time.monotonic() - began > _LONGEST_WORK_SECONDS:
                break
    return loop or None


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")
