"""The comparison as one HTML file that needs nothing else."""

import base64
import html
import json
import string
from collections.abc import Mapping, Sequence
from importlib import resources

from vidsr.core import values
from vidsr.jobs.compare.comparison import PLAIN, Moment
from vidsr.jobs.compare.sheet import png

# Pictures are lossless, so a larger one is cut to keep the page's size in bounds.
_LARGEST = 2048, 1280


def write(
    name: str, facts: str, moments: Sequence[Moment], notes: Mapping[str, str], chosen: str
) -> bytes:
    """Return the page. `notes` has an entry for each version, and `chosen` is shown first."""
    data = {
        "plain": PLAIN,
        "chosen": chosen,
        "versions": [
            {"label": label, "note": notes.get(label, "")} for label in moments[0].renderings
        ],
        "moments": [_moment(moment) for moment in moments],
    }
    page = string.Template(_asset("page.html")).substitute(
        name=html.escape(name),
        facts=html.escape(facts),
        style=_asset("page.css"),
        script=_asset("page.js"),
        data=json.dumps(data).replace("<", "\\u003c"),
    )
    return page.encode(errors="replace")


def _moment(moment: Moment) -> dict[str, object]:
    rows, columns = area = moment.area(*_LARGEST)
    height, width = moment.renderings[PLAIN].picture[area].shape[:2]
    return {
        "time": values.clock(float(moment.time), 2),
        "width": width,
        "height": height,
        "spot": [moment.spot[0] - columns.start, moment.spot[1] - rows.start],
        "renderings": {
            label: {
                "scores": rendering.scores,
                "url": "data:image/png;base64,"
                + base64.b64encode(png(rendering.picture[area])).decode(),
            }
            for label, rendering in moment.renderings.items()
        },
    }


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")
