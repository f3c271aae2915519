"""Starting and stopping the server."""

import contextlib
import logging
import os
import secrets
import socket
import threading
from collections.abc import Iterator

import uvicorn

from vidsr.core.errors import VidsrError
from vidsr.gui.app import make_app
from vidsr.gui.guard import Guard
from vidsr.gui.queue.running import Queue

_HOST = "127.0.0.1"
_MAX_CONNECTIONS = 100


@contextlib.contextmanager
def serving(queue: Queue, port: int, first: str | None = None) -> Iterator[str]:
    """Serve the working directory from another thread, and yield the page's address.

    Port 0 is any free one. `first` is the video that the page opens.
    """
    try:
        listener = socket.create_server((_HOST, port))
    except OSError as error:
        cause = os.strerror(error.errno) if os.name == "posix" and error.errno else error.strerror
        raise VidsrError(f"cannot listen on port {port}: {cause}") from error
    port, token = listener.getsockname()[1], secrets.token_hex(20)
    config = uvicorn.Config(
        Guard(make_app(token, queue, first), token, port),
        log_config=None,
        log_level=logging.ERROR,
        access_log=False,
        lifespan="off",
        ws="none",
        proxy_headers=False,
        server_header=False,
        limit_concurrency=_MAX_CONNECTIONS,
    )
    server = uvicorn.Server(config)
    # Off the main thread, uvicorn leaves signals to the command.
    threading.Thread(target=server.run, args=[[listener]], name="vidsr gui", daemon=True).start()
    try:
        yield f"http://{_HOST}:{port}/?token={token}"
    finally:
        server.should_exit = True
