"""A response of JSON lines from a thread, whose work stops when the browser stops listening."""

import asyncio
import json
import threading
from collections.abc import Callable
from typing import Any

from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from vidsr.gui.preview import Emit


class EventStream(Response):
    def __init__(self, work: Callable[[Emit, threading.Event], None], turns: asyncio.Semaphore):
        """`work` begins once it has one of the `turns`."""
        self._work, self._turns = work, turns

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        loop, cancel = asyncio.get_running_loop(), threading.Event()
        lines: asyncio.Queue[bytes] = asyncio.Queue()

        def emit(event: dict[str, Any]) -> None:
            loop.call_soon_threadsafe(lines.put_nowait, json.dumps(event).encode() + b"\n")

        def work() -> None:
            try:
                if not cancel.is_set():
                    self._work(emit, cancel)
            finally:
                loop.call_soon_threadsafe(lines.put_nowait, b"")

        async def watch() -> None:
            while (await receive())["type"] != "http.disconnect":
                pass
            cancel.set()

        headers = [(b"content-type", b"application/x-ndjson")]
        await send({"type": "http.response.start", "status": 200, "headers": headers})
        watcher = asyncio.create_task(watch())
        try:
            async with self._turns:
                threading.Thread(target=work, name="vidsr preview", daemon=True).start()
                while line := await lines.get():
                    await send({"type": "http.response.body", "body": line, "more_body": True})
            await send({"type": "http.response.body"})
        finally:
            cancel.set()
            watcher.cancel()
