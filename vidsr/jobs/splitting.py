"""The survey by which a video is split. It is kept beside the outputs until all are finished."""

import contextlib
import json
from collections.abc import Callable
from pathlib import Path

from vidsr.analysis.recordings.survey import Survey
from vidsr.core.errors import SettingsError
from vidsr.core.progress import Progress
from vidsr.jobs import editing, surveying
from vidsr.jobs.job import no_frames
from vidsr.jobs.segments import manifest
from vidsr.media.read.source import Source
from vidsr.media.write import atomic
from vidsr.media.write.destination import writing
from vidsr.settings import Selection

SUFFIX = ".recordings.vidsr"


def recordings(
    source: Source, selection: Selection, kept: Path, progress: Callable[[Progress], None] | None
) -> Survey:
    """Return the survey in the file `kept` if it is of this input, and else make and keep one."""
    if not source.seekable:
        raise SettingsError("--split needs a file as input, not a pipe or a URL")
    subject = {
        "format": manifest.FORMAT,
        "input": manifest.fingerprint(source.input.files()),
        "settings": manifest.stored_settings(selection),
    }
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError, ArithmeticError):
        facts = json.loads(kept.read_bytes())
        if all(facts[key] == value for key, value in subject.items()):
            return Survey.of(facts["survey"])
    survey = surveying.survey(source, selection, progress)
    editing.check_not_blank(survey, source)
    if not survey.recordings:
        raise no_frames(source, selection)
    with writing(kept), atomic.write(kept) as file:
        file.write(json.dumps({**subject, "survey": survey.facts()}, default=str).encode())
    return survey
