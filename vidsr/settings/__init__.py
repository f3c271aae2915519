"""What a user can ask for. Flags, keywords and the reference page derive from `groups`."""

from vidsr.settings.groups import (
    DEBLURS,
    DEINTERLACE_MODES,
    FILM_MODES,
    MAX_THREADS,
    PRESETS,
    Encoding,
    Running,
    Selection,
    Settings,
)

__all__ = [
    "DEBLURS",
    "DEINTERLACE_MODES",
    "FILM_MODES",
    "MAX_THREADS",
    "PRESETS",
    "Encoding",
    "Running",
    "Selection",
    "Settings",
]
