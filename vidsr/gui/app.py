"""The page's files, and the calls that it makes. Each call posts a JSON object of arguments."""

import asyncio
import functools
import json
import string
from collections.abc import Callable
from pathlib import Path
from typing import Any

from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Mount, Route, Router

from vidsr import viewer
from vidsr.core.errors import VidsrError
from vidsr.gui import folder, form, profiles, records, results
from vidsr.gui.cache import Cache
from vidsr.gui.preview import CACHE_BYTES, Preview, PreviewRequest
from vidsr.gui.queue import entries
from vidsr.gui.queue.running import Queue
from vidsr.gui.streaming import EventStream
from vidsr.gui.surveying import send_survey
from vidsr.settings import command_line

_STATIC = Path(__file__).with_name("static")
# Python's own table comes from the registry on Windows, where .js may be plain text.
_TYPES = {".js": "text/javascript", ".css": "text/css"}
_PREVIEWS_AT_ONCE = 3  # a cancelled one may still be finishing a frame


def make_app(token: str, queue: Queue, first: str | None) -> Router:
    """`first` is the video to open at once."""
    page = string.Template((_STATIC / "index.html").read_text(encoding="utf-8"))
    cache, turns = Cache(CACHE_BYTES), asyncio.Semaphore(_PREVIEWS_AT_ONCE)
    surveys = asyncio.Semaphore(1)

    def start() -> dict[str, Any]:
        shells = {"shells": list(command_line.SHELLS), "shell": command_line.users_shell()}
        return {"fields": form.fields(), "input": first and [first], **shells}

    def preview(wishes: dict[str, Any]) -> Response:
        read = records.read(PreviewRequest, wishes)
        return EventStream(lambda emit, cancel: Preview(read, cache, emit, cancel).run(), turns)

    def add_video(
        input: list[str], settings: dict[str, Any], output: str, replace: list[str] | None = None
    ) -> dict[str, Any]:
        return queue.add([entries.for_video(input, settings, output)], replace)

    def add_folder(
        name: str,
        settings: dict[str, Any],
        output: str = "",
        own: dict[str, Any] | None = None,
        replace: list[str] | None = None,
    ) -> dict[str, Any]:
        jobs, earlier_results = entries.for_folder(name, settings, output, own or {})
        return queue.add(jobs, replace) | {"results": earlier_results}

    def survey(input: list[str], settings: dict[str, Any]) -> Response:
        return EventStream(functools.partial(send_survey, input, settings, cache), surveys)

    def show_folder(id: str) -> None:
        results.show_folder(queue.result(id))

    def play(request: Request) -> Response:
        try:
            return results.playing(queue.result(request.path_params["id"]))
        except VidsrError as error:
            return _json({"message": str(error)}, 404)

    calls: dict[str, Callable[..., object]] = {
        "start": start,
        "folder": folder.listing,
        "folder/make": folder.make,
        "preview": preview,
        "survey": survey,
        "profiles": profiles.names,
        "profiles/load": profiles.load,
        "profiles/save": profiles.save,
        "queue": queue.view,
        "queue/add": add_video,
        "queue/add-folder": add_folder,
        "queue/act": queue.act,
        "queue/show-folder": show_folder,
        "queue/clear": queue.clear_finished,
        "queue/set-aside": queue.set_aside,
    }
    routes = [_call(name, function) for name, function in calls.items()]
    routes.append(Route("/result/{id}", play))
    for prefix, home in (("/gui/static", _STATIC), ("/viewer", viewer.FOLDER)):
        routes += [
            _fixed(f"{prefix}/{path.name}", path.read_bytes(), _TYPES[path.suffix])
            for path in home.iterdir()
            if path.suffix in _TYPES
        ]
    index = _fixed("/", page.substitute(token=token).encode(), "text/html")
    return Router([index, Mount(f"/{token}", routes=routes)], redirect_slashes=False)


def _fixed(path: str, content: bytes, kind: str) -> Route:
    async def answer(request: Request) -> Response:
        return Response(content, media_type=kind)

    return Route(path, answer)


def _call(name: str, function: Callable[..., object]) -> Route:
    async def answer(request: Request) -> Response:
        try:
            arguments = await request.json()
        except (ValueError, RecursionError, ClientDisconnect):
            arguments = None
        try:
            result = await run_in_threadpool(records.read, function, arguments)
        except records.Malformed as error:
            return _json({"message": f"the request is malformed: {error}"}, 400)
        except Exception as error:
            return _json(form.complaint(error, arguments.get("settings", {})), 422)
        return result if isinstance(result, Response) else _json(result)

    return Route(f"/api/{name}", answer, methods=["POST"])


def _json(content: object, status: int = 200) -> Response:
    # As ASCII, a file name that is no valid text survives the way there and back.
    return Response(json.dumps(content), status, media_type="application/json")
