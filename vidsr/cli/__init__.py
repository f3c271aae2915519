"""The command line: finds the subcommand, and turns what goes wrong into one line."""

import errno
import importlib
import os
import re
import sys
from pathlib import Path

from vidsr import Cancelled, SettingsError
from vidsr.cli import console, process
from vidsr.core.errors import describe

SUBCOMMANDS = ("probe", "compare", "still", "filters", "gui")
# No flag holds a dot, so "-take 2.avi" can only be a file.
_DASHED_FILE = re.compile(r"(?!--[\w-]+=)-.*\.\d?[A-Za-z]\w*", re.DOTALL)


def main(argv: list[str] | None = None) -> int:
    """Run the command and return its exit status: 0 done, 1 failed, 2 wrong usage.

    Without `argv` it is the program: it reads `sys.argv`, and takes charge of the process.
    """
    if argv is not None:
        return _report(argv)
    with process.in_charge():
        return process.leave(_report(sys.argv[1:]))


def _report(argv: list[str]) -> int:
    with console.notices():
        try:
            status = _dispatch(_with_plain_names(argv))
            if sys.stdout:
                sys.stdout.flush()
            return status
        except (KeyboardInterrupt, Cancelled):
            console.say("interrupted")
            # Letting go of the exception would first wait for an encoder's threads.
            return process.leave(130) if process.interrupted() else 130
        except Exception as error:
            if _is_closed_pipe(error):
                # The reader has left. Python would complain of it again on the way out.
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
                return 0
            if os.environ.get("VIDSR_TRACEBACK"):
                raise
            cause = f"error: {describe(error)}"
            console.say("interrupted" if process.interrupted() else cause)
            return 2 if isinstance(error, SettingsError) else 1


def _is_closed_pipe(error: Exception) -> bool:
    if os.name == "nt" and type(error) is OSError and error.filename is None:
        return error.errno == errno.EINVAL  # from printing
    return isinstance(error, BrokenPipeError)


def _with_plain_names(argv: list[str]) -> list[str]:
    """Spell file names that begin with a dash so that no parser takes them for flags."""
    split = argv.index("--") if "--" in argv else len(argv)
    before = [f"./{word}" if _DASHED_FILE.fullmatch(word) else word for word in argv[:split]]
    after = [f"./{word}" if word[:1] == "-" != word else word for word in argv[split + 1 :]]
    if split == 0 and after and after[0] in SUBCOMMANDS:
        after[0] = f"./{after[0]}"
    return before + after


def _dispatch(argv: list[str]) -> int:
    name, rest = (argv[0], argv[1:]) if _names_subcommand(argv) else ("convert", argv)
    status: int = importlib.import_module(f"{__name__}.{name}").main(rest)
    return status


def _names_subcommand(argv: list[str]) -> bool:
    """A video called "probe" is meant when it exists, and what follows it does not yet."""
    if not argv or argv[0] not in SUBCOMMANDS:
        return False
    if len(argv) < 2 or not Path(argv[0]).is_file() or re.search(r"^-|%|://", argv[1]):
        return True
    return os.path.lexists(argv[1])
