"""The comparison as one picture: a row for each moment, a column for each version."""

from collections.abc import Mapping, Sequence

import cv2
import numpy as np

from vidsr.core import values
from vidsr.core.frame import Array
from vidsr.jobs.compare.comparison import PLAIN, Moment, Rendering
from vidsr.viewer import png

_WIDTH, _HEIGHT = 480, 360
_GAP, _LINE = 10, 22
_PAPER, _INK, _FAINT, _MARK = (28, 24, 22), (240, 240, 240), (185, 175, 170), (60, 200, 255)


def draw(moments: Sequence[Moment], notes: Mapping[str, str]) -> bytes:
    """Return a PNG. `notes` stand under the labels of the versions that they name."""
    rows = [_row(moment, notes) for moment in moments]
    sheet = cv2.copyMakeBorder(np.vstack(rows), 0, _GAP, 0, _GAP, cv2.BORDER_CONSTANT, value=_PAPER)
    return png(sheet)


def _row(moment: Moment, notes: Mapping[str, str]) -> Array:
    whole = moment.renderings[PLAIN].picture
    rows, columns = whole.shape[:2]
    minimum = 2 if columns > 2 * _WIDTH else 3  # a tiny part of a large picture means nothing
    zoom = min(12, max(minimum, -(-_WIDTH // columns), -(-_HEIGHT // rows)))
    area = moment.area(PLAIN, min(_WIDTH // zoom, columns), min(_HEIGHT // zoom, rows))
    when = values.clock(float(moment.frame.time), 2)
    cells = [
        _cell(_overview(whole, area), f"At {when}", f"the marked part, magnified {zoom} times")
    ]
    for label, rendering in moment.renderings.items():
        crop = _lined_up(rendering, moment.renderings[PLAIN])[area]
        crop = crop.repeat(zoom, axis=0).repeat(zoom, axis=1)
        cells.append(_cell(crop, label, notes.get(label, ""), rendering.scores))
    return np.hstack(cells)


def _lined_up(rendering: Rendering, plain: Rendering) -> Array:
    """Return a version of another size or crop with the geometry of the plain one."""
    if (rendering.box, rendering.picture.shape) == (plain.box, plain.picture.shape):
        return rendering.picture
    size, own = (np.array(each.picture.shape[1::-1]) for each in (plain, rendering))
    density = size / plain.box[2:]
    scale = density * rendering.box[2:] / own
    shift = density * np.subtract(rendering.box[:2], plain.box[:2]) + (scale - 1) / 2
    matrix = np.column_stack([np.diag(scale), shift])
    return cv2.warpAffine(rendering.picture, matrix, size.tolist(), flags=cv2.INTER_LANCZOS4)


def _overview(picture: Array, area: tuple[slice, slice]) -> Array:
    factor = min(_WIDTH / picture.shape[1], _HEIGHT / picture.shape[0])
    size = max(1, int(picture.shape[1] * factor)), max(1, int(picture.shape[0] * factor))
    small = cv2.resize(picture, size, interpolation=cv2.INTER_AREA)
    rows, columns = area
    first = int(columns.start * factor), int(rows.start * factor)
    last = int(columns.stop * factor) - 1, int(rows.stop * factor) - 1
    return cv2.rectangle(small, first, last, _MARK, 2)


def _cell(picture: Array, title: str, *subtitles: str) -> Array:
    top = _GAP + 3 * _LINE
    cell = np.full((top + _HEIGHT, _GAP + _WIDTH, 3), _PAPER, np.uint8)
    cell[top : top + picture.shape[0], _GAP : _GAP + picture.shape[1]] = picture
    for line, text in enumerate([title, *subtitles], 1):
        place, colour = (_GAP, _GAP + line * _LINE - 7), _INK if line == 1 else _FAINT
        cv2.putText(cell, text, place, cv2.FONT_HERSHEY_SIMPLEX, 0.55, colour, 1, cv2.LINE_AA)
    return cell
