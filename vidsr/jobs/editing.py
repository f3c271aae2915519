"""What a job leaves out of its source, and which chapters and date it gives the output."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction

from vidsr.analysis.recordings.survey import Survey
from vidsr.core.errors import InputError
from vidsr.core.messages import logger
from vidsr.core.progress import Progress
from vidsr.jobs import surveying
from vidsr.jobs.job import Job
from vidsr.media.read.faults import clock
from vidsr.media.read.source import Source
from vidsr.media.timeline import Chapter, Gaps
from vidsr.media.write.edit import Edit
from vidsr.settings import Encoding

_BLANKS_NAMED = 12
_SAME_MARK = 2  # seconds within which a recording begins with one of the input's own chapters


def edited(
    job: Job,
    source: Source,
    encoding: Encoding,
    survey: Survey | None,
    progress: Callable[[Progress], None] | None,
) -> Job:
    """Return `job` with its edit. If that needs a survey and none is given, one is made."""
    edit = Edit(audio_channel=encoding.audio_channel, audio_delay=encoding.audio_delay)
    if encoding.chapters == "off":
        edit = replace(edit, chapters=())
    marks = encoding.chapters == "auto" and job.video.container.holds_chapters
    if encoding.chapters == "auto" and not marks:
        logger.warning(f"--chapters auto is left out: {job.video.container.name} holds none")
    if survey is None and (marks or encoding.skip_blank):
        if source.seekable:
            survey = surveying.survey(source, job.selection, progress)
        else:
            flag = "--skip-blank" if encoding.skip_blank else "--chapters auto"
            logger.warning(f"{flag} is left out: it needs a file as input, not a pipe or a URL")
    if survey is None:
        return replace(job, edit=edit)
    if encoding.skip_blank and survey.blanks:
        check_not_blank(survey, source)
        report_blanks(survey)
        edit = _without_blanks(edit, survey)
    if survey.recordings and (encoding.skip_blank or not survey.blanks):
        edit = replace(edit, recorded=survey.recordings[0].recorded)
    if marks and survey.recordings:
        edit = replace(edit, chapters=tuple(_chapters(survey, source.chapters)))
    return replace(job, edit=edit, survey=survey)


def check_not_blank(survey: Survey, source: Source) -> None:
    if survey.blanks and not survey.recordings:
        (start, end), kind = (survey.blanks[0].start, survey.blanks[-1].end), survey.blanks[0].kind
        raise InputError(
            f"{source.name} holds no recording: from {clock(start)} to {clock(end)} it is "
            f"blank ({kind})"
        )


def report_blanks(survey: Survey) -> None:
    blanks = survey.blanks
    named = [f"{b.kind} from {clock(b.start)} to {clock(b.end)}" for b in blanks[:_BLANKS_NAMED]]
    more = f", and {len(blanks) - len(named)} more" if len(blanks) > len(named) else ""
    total = sum((blank.end - blank.start for blank in blanks), Fraction(0))
    logger.info(f"leaving out {clock(total)} of blank: {', '.join(named)}{more}")


def _without_blanks(edit: Edit, survey: Survey) -> Edit:
    end = survey.recordings[-1].end
    spans = tuple((blank.start, blank.end) for blank in survey.blanks if blank.start < end)
    return replace(edit, gaps=Gaps(spans), end=end if len(spans) < len(survey.blanks) else None)


def _chapters(survey: Survey, own: list[Chapter]) -> Iterator[Chapter]:
    """The input's `own` chapters stay, and take the place of those within a recording."""
    marks = {chapter.start: chapter.tags for chapter in own}
    for number, recording in enumerate(survey.recordings, 1):
        title = f"Recording {number}"
        if recording.recorded:
            title += f", {recording.recorded:%Y-%m-%d %H:%M}"
        starts = [recording.start] if own else survey.chapter_starts(recording)
        for part, start in enumerate(starts, 1):
            if all(abs(start - chapter.start) > _SAME_MARK for chapter in own):
                marks[start] = {"title": title if part == 1 else f"Recording {number}, part {part}"}
    end = max([survey.recordings[-1].end, *(blank.end for blank in survey.blanks)])
    starts = sorted(start for start in marks if start < end)
    for start, following in itertools.pairwise([*starts, end]):
        yield Chapter(start, following, marks[start])
