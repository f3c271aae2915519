import contextlib
import json
import os
import sys
import threading
from fnmatch import fnmatch

import pytest

from vidsr import cli

os.environ.setdefault("SVT_LOG", "0")
# Many tests start Python anew, which takes seconds longer if it may not cache its bytecode.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

# Whole families of slow tests: heavy methods, other processes, and long inputs. Mark single ones
# with `pytest.mark.slow`.
SLOW = [
    "tests/filters/papers/*",
    "tests/filters/stills/*",
    "tests/filters/masks/*",
    "tests/filters/fusion/test_learned.py*",
    "tests/filters/fusion/test_fuse.py*",
    "tests/jobs/test_cluster.py*",
    "tests/jobs/test_still.py*",
    "tests/scripts/*",
    "*::*no_seams*",
    "*::test_any_order_gives*",
    "*::*memory*",
    "*::*signal*",
    "*::*kill*",
    "*::*locale*",
    "*::test_pipe_example",
]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if any(fnmatch(item.nodeid, pattern) for pattern in SLOW):
            item.add_marker(pytest.mark.slow)


@pytest.fixture
def run(capsys):
    """Run the command in this process, check its exit status, and return what it said."""

    def run(*arguments, status=0):
        found = cli.main([str(argument) for argument in arguments])
        said = capsys.readouterr().err
        assert found == status, said
        return said

    return run


@pytest.fixture
def probe(capsys):
    """Return what ``vidsr probe --json`` prints."""

    def probe(*arguments):
        assert cli.main(["probe", "--json", *map(str, arguments)]) == 0
        return json.loads(capsys.readouterr().out)

    return probe


@pytest.fixture
def piped(monkeypatch):
    """Return an input from which a file can be read once: a named pipe, or else standard input."""

    def send(where, data):
        with contextlib.suppress(OSError), open(where, "wb") as pipe:  # noqa: PTH123
            pipe.write(data)

    def piped(path):
        if hasattr(os, "mkfifo"):
            os.mkfifo(name := path.with_name("pipe"))
            where = name
        else:
            (reading, where), name = os.pipe(), "-"
            monkeypatch.setattr(sys, "stdin", stack.enter_context(os.fdopen(reading)))
        threading.Thread(target=send, args=[where, path.read_bytes()], daemon=True).start()
        return name

    with contextlib.ExitStack() as stack:
        yield piped
