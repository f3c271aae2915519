import json
import threading
import time
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
from support.videos import drifting, write_video

from vidsr.gui.queue.running import Queue
from vidsr.gui.server import serving


class Client:
    """Calls a server as its page does."""

    def __init__(self, address):
        self.address, parts = address, urlsplit(address)
        self.port, self.token = parts.port, parts.query.removeprefix("token=")

    def request(self, method, path, body=None, **headers):
        connection = HTTPConnection("127.0.0.1", self.port, timeout=180)
        connection.request(method, path, body, headers)
        return connection.getresponse()

    def post(self, call, /, **values):
        return self.request("POST", f"/{self.token}/api/{call}", json.dumps(values))

    def call(self, call, /, status=200, **values):
        with self.post(call, **values) as response:
            answer = json.load(response)
        assert response.status == status, answer
        return answer

    def preview(self, input="in.mkv", until="after", **wishes):
        """Return a preview's events by name, up to `until` or an error."""
        wishes = {"input": [input], "settings": {"method": "lanczos"}, **wishes}
        found = {}
        with self.post("preview", wishes=wishes) as response:
            while not found.keys() & {until, "error"}:
                event = json.loads(response.readline())
                found[event.pop("event")] = event
        return found

    def add(self, input="in.mkv", output="", settings=None, **more):
        settings = {"method": "lanczos", "deinterlace": "off", **(settings or {})}
        return self.call("queue/add", input=[input], output=output, settings=settings, **more)

    def wait(self, is_reached):
        """Return the queue once `is_reached` says so."""
        deadline = time.monotonic() + 180
        while not is_reached(queue := self.call("queue")):
            assert time.monotonic() < deadline, queue
            time.sleep(0.05)
        return queue

    def finished(self):
        pending = {"waiting", "running"}
        return self.wait(
            lambda queue: queue["jobs"] and not pending & {job["state"] for job in queue["jobs"]}
        )["jobs"]


@pytest.fixture
def client_of():
    return Client


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The served folder, with one video. Its parent is outside."""
    folder = tmp_path / "served"
    folder.mkdir()
    write_video(folder / "in.mkv", drifting(12))
    monkeypatch.chdir(folder)
    return folder


@pytest.fixture
def server(folder):
    """A server in this process. Its jobs wait until `work` is called."""
    queue, stop = Queue(), threading.Event()
    worker = threading.Thread(target=queue.work, args=[stop])
    with serving(queue, 0) as address:
        client = Client(address)
        client.work = worker.start
        yield client
    stop.set()
    worker.join() if worker.ident else queue.work(stop)


@pytest.fixture
def link():
    def link(path, target):
        try:
            path.symlink_to(target, target_is_directory=target.is_dir())
        except OSError:
            pytest.skip("this system makes no links")
        if not path.is_symlink():
            pytest.skip("Wine makes no links")

    return link
