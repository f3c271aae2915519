"""Laying the settings that were given over those of a profile."""

from collections.abc import Mapping
from typing import Any

from vidsr.core.errors import SettingsError
from vidsr.planning import recipe
from vidsr.settings import Settings, profiles
from vidsr.settings.commands import PICTURE, Accepted

# What a stored setting loses its sense with, once another value is given for the key.
_DISPLACES = {
    "scale": ("size", "pad"),
    "size": ("scale",),
    "codec": ("crf", "encoder_options"),
    "method": ("method_options", "filters", "deblur"),
    "deblur": ("filters",),
    "filters": ("method", "method_options", "deblur"),
}
_STAGES = ("method", "deblur", "filters", "before", "after", "scale", "size", "square_pixels")


def with_profile(keywords: Mapping[str, Any], accepted: Accepted) -> dict[str, Any]:
    """Return `keywords`, with their profile's settings in place of its name.

    Stored settings that are not `accepted`, or that clash with a given one, are left out.
    """
    given = {name: value for name, value in keywords.items() if value is not None}
    if "profile" not in given:
        return given
    loaded = profiles.load(str(PICTURE["profile"].kind.read("profile", given.pop("profile"))))
    stored = {name: value for name, value in loaded.items() if name in accepted}
    return laid_over(stored, given, accepted)


def laid_over(
    base: Mapping[str, Any], given: Mapping[str, Any], accepted: Accepted
) -> dict[str, Any]:
    """Return the checked settings `base` with `given` on top, and without those that then clash."""
    stored = dict(base)
    typed: dict[str, Any] = {name: accepted[name].kind.read(name, v) for name, v in given.items()}
    for name in _displaced(stored, typed):
        stored.pop(name, None)
    merged = stored | typed
    for name in stored.keys() & typed.keys():
        if accepted[name].kind.form == "pairs":
            merged[name] = stored[name] | typed[name]
    if typed.keys() & {"method", "deblur", "filters"}:
        for name in stored.keys() - typed.keys():
            if (accepted[name].tunes or name == "source") and not _has_effect(name, merged):
                del merged[name]
    return merged


def _displaced(stored: Mapping[str, Any], typed: Mapping[str, Any]) -> list[str]:
    names: list[str] = []
    for name in typed.keys() & _DISPLACES.keys():
        before = stored.get(name, "fuse" if name == "method" and "filters" not in stored else None)
        if str(typed[name]).lower() != str(before).lower():
            names += _DISPLACES[name]
    if typed.get("deinterlace") == "off":
        names.append("single_rate")
    if typed.get("stabilize") is False:
        names.append("stabilize_strength")
    if "pix_fmt" in map(str.lower, typed.get("encoder_options", {})):
        names.append("bits")
    return names


def _has_effect(name: str, settings: Mapping[str, Any]) -> bool:
    try:
        recipe.check(Settings.of({key: settings.get(key) for key in (name, "repair", *_STAGES)}))
    except SettingsError:
        return False
    return True
