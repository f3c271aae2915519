"""``vidsr gui [FILE|FOLDER]``."""

import contextlib
import importlib.util
import threading
import webbrowser
from pathlib import Path

from vidsr import InputError, VidsrError
from vidsr.cli import flags, process
from vidsr.core import values
from vidsr.core.messages import logger


def parser() -> flags.Parser:
    parser = flags.Parser(
        prog="vidsr gui",
        description="Preview settings and queue jobs in a browser. It reads and writes only under "
        "one folder,\nand prints its address on standard output.",
    )
    parser.add_argument(
        "place",
        nargs="?",
        default=".",
        metavar="FILE|FOLDER",
        help="the folder, or a video in it to open (default: the current folder)",
    )
    parser.add_argument("--port", metavar="N", help="listen on this port (default: a free one)")
    parser.add_argument("--no-browser", action="store_true", help="do not open the page")
    return parser


def main(argv: list[str]) -> int:
    arguments = parser().parse(argv)
    port = values.whole_number("port", arguments.port or 0, 0, 65535)
    place = Path(arguments.place)
    if not place.exists():
        raise InputError(f"cannot read {place}: there is no such file or folder")
    if not all(map(_is_installed, ("starlette", "uvicorn"))):
        raise VidsrError(
            "vidsr gui needs a web server: install vidsr's extra [gui], "
            "or pip install starlette uvicorn"
        )

    from vidsr.gui.queue.running import Queue
    from vidsr.gui.server import serving

    folder, first = (place, None) if place.is_dir() else (place.parent, place.name)
    queue = Queue()
    with contextlib.chdir(folder), serving(queue, port, first) as address:
        print(address, flush=True)
        logger.info("serving %s; Ctrl-C stops, and queued jobs resume next time", Path.cwd())
        if not arguments.no_browser:  # some browsers keep the caller waiting
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        queue.work(process.cancel)
    return 0


def _is_installed(name: str) -> bool:
    try:
        return importlib.util.find_spec(name) is not None
    except ImportError:
        return False
