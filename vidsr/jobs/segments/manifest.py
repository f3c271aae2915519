"""What a job's saved segments were made from, and whether another run may resume from them."""

import dataclasses
import hashlib
import json
import os
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from fractions import Fraction
from importlib import metadata
from pathlib import Path
from typing import Any, Self

from vidsr.analysis.recordings.survey import Survey
from vidsr.core.chain import StageSpec
from vidsr.core.errors import InputError
from vidsr.core.values import flag
from vidsr.jobs.segments.grid import Grid
from vidsr.media.write.encoder import Encoder, Video
from vidsr.planning.planner import Plan
from vidsr.settings.commands import FILE
from vidsr.settings.declaration import Group

FORMAT = 1
REVISION = 2
"""Of how inputs are read and encoded. Raise it when that changes, and see `legacy`."""
_BLOCKS, _BLOCK_BYTES = 64, 1 << 20

# A mask is known by its contents, like the input. The encoder's limits are among its stored
# options, and a job ends with those that it began with. The others act at the join.
_NOT_COMPARED = (
    "mask",
    "tv_limits",
    "audio",
    "audio_channel",
    "audio_delay",
    "chapters",
    "keep_date",
)

Facts = dict[str, Any]


class Unreadable(Exception):
    """A manifest cannot be used. The message says why."""


@dataclass(frozen=True, kw_only=True)
class Identity:
    """All that decides what is in a segment, as JSON holds it."""

    files: dict[str, Facts]
    settings: Facts
    video: Facts

    def differences(self, now: "Identity") -> list[str]:
        """Say how the job `now` departs from this one."""
        found = [
            f"{_flag(name)} was {_shown(self.settings.get(name))} "
            f"and is now {_shown(now.settings.get(name))}"
            for name in _unequal(self.settings, now.settings)
        ]
        found += file_changes(self.files, now.files)
        if not found and (encoder := self.video_differences(now.video)):
            found.append(f"the encoder's settings differ ({', '.join(encoder)})")
        return found

    def video_differences(self, now: Facts) -> list[str]:
        return [name for name in _unequal(self.video, now) if name in self.video]


@dataclass(frozen=True, kw_only=True)
class Manifest:
    identity: Identity
    grid: Grid
    stages: tuple[StageSpec, ...] | None = None
    """The chain, with all that analysis decided. The first release did not store it."""
    weights: str | None = None
    """See `Plan.weights`."""
    encoder_options: Mapping[str, str] | None = None
    """Defaults included. Releases that did not store them had no faster ones for `fast`."""
    survey: Survey | None = None
    """The input's recordings, if the job searched for them."""
    revision: int = REVISION
    job: str = dataclasses.field(default_factory=lambda: secrets.token_hex(8))
    """Each segment repeats it, so that none from another job is taken."""
    vidsr: str = dataclasses.field(default_factory=lambda: metadata.version("vidsr"))

    def dumps(self) -> bytes:
        facts = {
            "format": FORMAT,
            "vidsr": self.vidsr,
            "revision": self.revision,
            "job": self.job,
            "origin": str(self.grid.origin),
            "segment_seconds": str(self.grid.seconds),
            **dataclasses.asdict(self.identity),
        }
        if self.stages is not None:
            facts["stages"] = [
                {"name": spec.name, "options": dict(spec.options)} for spec in self.stages
            ]
        if self.weights:
            facts["weights"] = self.weights
        if self.encoder_options is not None:
            facts["encoder_options"] = dict(self.encoder_options)
        if self.survey:
            facts["survey"] = self.survey.facts()
        return json.dumps(facts, indent=2, default=str).encode() + b"\n"

    @classmethod
    def read(cls, path: Path) -> Self:
        """Raises `OSError` or `Unreadable`."""
        try:
            facts = json.loads(path.read_bytes())
            if facts["format"] > FORMAT:
                raise Unreadable(f"its manifest has format {facts['format']}, from a newer vidsr")
            grid = Grid(Fraction(facts["origin"]), Fraction(facts["segment_seconds"]))
            if grid.seconds <= 0:
                raise ValueError
            identity = Identity(
                files={role: dict(file) for role, file in facts["files"].items()},
                settings=dict(facts["settings"]),
                video=dict(facts["video"]),
            )
            stages = None
            if "stages" in facts:
                stages = tuple(StageSpec(s["name"], dict(s["options"])) for s in facts["stages"])
            if (options := facts.get("encoder_options")) is not None:
                options = {key: str(value) for key, value in options.items()}
            return cls(
                identity=identity,
                grid=grid,
                stages=stages,
                weights=facts.get("weights"),
                encoder_options=options,
                survey=Survey.of(facts["survey"]) if "survey" in facts else None,
                revision=_revision(facts),
                job=facts["job"],
                vidsr=facts["vidsr"],
            )
        except (ValueError, KeyError, TypeError, AttributeError, ZeroDivisionError) as error:
            raise Unreadable("its manifest is damaged") from error


def _revision(facts: Facts) -> int:
    """The first two were not stored."""
    if "stages" not in facts or facts.get("as_stored") is True:
        return 0
    if (revision := facts.get("revision", 1)) > REVISION:
        raise Unreadable("a newer vidsr began it")
    return range(REVISION + 1).index(revision)


def stored_settings(*groups: Group) -> Facts:
    """Return the settings that are not at their defaults, so that later ones can be added."""
    return {
        name: _plain(value)
        for group in groups
        for name, value in group.changes().items()
        if name not in _NOT_COMPARED
    }


def stored_video(video: Video) -> Facts:
    """Return what segments must share to be one stream."""
    # x265's header names the machine's processor and threads.
    header = b"" if video.codec.name == "hevc" else Encoder(video).header
    return {
        "size": [video.format.width, video.format.height],
        "pixel_format": video.pixel_format,
        "rate": str(video.format.rate),
        "time_base": str(video.time_base),
        "encoder": video.codec.encoder,
        "header": hashlib.sha256(header).hexdigest()[:16],
    }


def fingerprints(inputs: list[Path], plan: Plan) -> dict[str, Facts]:
    """Identify the files that a job reads, by their roles."""
    roles = {"input": inputs, "mask": [Path(mask) for mask in plan.masks]}
    return {role: fingerprint(paths) for role, paths in roles.items() if paths}


def file_changes(before: Mapping[str, Facts], now: Mapping[str, Facts]) -> list[str]:
    found = []
    for role in _unequal(before, now):
        old, new = before.get(role), now.get(role)
        if old is None or new is None:
            found.append(f"a {role} was {'added' if old is None else 'removed'}")
        elif old.get("bytes") != new["bytes"]:
            found.append(f"the {role} changed, from {old.get('bytes')} bytes to {new['bytes']}")
        elif old.get("sha256") != new["sha256"]:
            found.append(f"the {role} changed in its contents")
        else:
            found.append(f"the {role} changed its date, from {old.get('modified')}")
    return found


def fingerprint(paths: list[Path]) -> Facts:
    """Hash all of a small input. Of a large one, hash samples and trust the date for the rest."""
    digest = hashlib.sha256()
    try:
        found = [(path, path.stat()) for path in paths]
        size = sum(status.st_size for _, status in found)
        is_small = size <= _BLOCKS * _BLOCK_BYTES
        if not is_small and len(found) > _BLOCKS:
            chosen = [found[n] for n in _spread(len(found) - 1, _BLOCKS)]
        else:
            chosen = found
        for path, status in chosen:
            places = _spread(max(0, status.st_size - _BLOCK_BYTES), _BLOCKS // len(chosen))
            with path.open("rb") as file:
                for place in range(0, status.st_size, _BLOCK_BYTES) if is_small else places:
                    file.seek(place)
                    digest.update(file.read(_BLOCK_BYTES))
    except OSError as error:
        raise InputError(f"cannot read {os.fspath(paths[0])}: {error.strerror}") from error
    facts: Facts = {"bytes": size, "sha256": digest.hexdigest()}
    if not is_small:
        latest = max(int(status.st_mtime) for _, status in found)
        facts["modified"] = datetime.fromtimestamp(latest, UTC).isoformat()
    return facts


def _spread(last: int, count: int) -> list[int]:
    return [last * n // max(1, count - 1) for n in range(count)]


def _unequal(before: Mapping[str, object], now: Mapping[str, object]) -> list[str]:
    return sorted(name for name in {*before, *now} if before.get(name) != now.get(name))


def _flag(name: str) -> str:
    return FILE[name].flag if name in FILE else flag(name)


def _plain(value: object) -> object:
    if isinstance(value, Mapping):
        # The command gives options as text, and Python as numbers.
        return {key: str(each) for key, each in value.items()}
    if isinstance(value, tuple):
        return list(value)
    return str(value) if isinstance(value, Fraction) else value


def _shown(value: object) -> str:
    if isinstance(value, dict):
        return " ".join(f"{key}={each}" for key, each in value.items())
    if isinstance(value, list):
        return ("x" if len(value) == 2 else ",").join(map(str, value))
    if value is None or value is True:
        return "on" if value else "the default"
    return f"{value:g}" if isinstance(value, float) else str(value)
