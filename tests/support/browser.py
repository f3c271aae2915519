"""Just enough of the WebDriver protocol to work a page in headless Chromium."""

import contextlib
import http.client
import json
import re
import shutil
import subprocess

DRIVER = shutil.which("chromedriver")
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
_FLAGS = [
    "--headless=new",
    "--no-sandbox",  # it cannot start as root in a container
    "--disable-dev-shm-usage",
    "--disable-gpu",
    "--disable-background-networking",
    "--disable-component-update",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--window-size=1280,800",
]


class Browser:
    def __init__(self, port):
        self._port, self._root = port, "/session"
        wishes = {
            "goog:chromeOptions": {"binary": CHROMIUM, "args": _FLAGS},
            "goog:loggingPrefs": {"browser": "ALL"},
        }
        self._root += "/" + self.call("", capabilities={"alwaysMatch": wishes})["sessionId"]

    def call(self, path, method="POST", /, **body):
        with contextlib.closing(
            http.client.HTTPConnection("127.0.0.1", self._port, timeout=120)
        ) as link:
            link.request(method, self._root + path, json.dumps(body) if method == "POST" else None)
            response = link.getresponse()
            value = json.load(response)["value"]
        assert response.status == 200, value
        return value

    def value(self, expression):
        return self.call("/execute/sync", script=f"return {expression}", args=[])

    def element(self, xpath):
        return self.call("/element", using="xpath", value=xpath)

    def click(self, xpath):
        (key,) = self.element(xpath).values()
        self.call(f"/element/{key}/click")

    def drag(self, xpath, start, across):
        """Press the mouse `start` pixels right of the element's middle, and move it."""
        steps = [
            {"type": "pointerMove", "origin": self.element(xpath), "x": start, "y": 0},
            {"type": "pointerDown", "button": 0},
            {"type": "pointerMove", "origin": "pointer", "x": across, "y": 0},
            {"type": "pointerUp", "button": 0},
        ]
        self.call("/actions", actions=[{"type": "pointer", "id": "mouse", "actions": steps}])


@contextlib.contextmanager
def open_browser():
    with subprocess.Popen([DRIVER, "--port=0"], stdout=subprocess.PIPE, text=True) as driver:
        try:
            ports = (re.search(r"successfully on port (\d+)", line) for line in driver.stdout)
            browser = Browser(int(next(filter(None, ports))[1]))
            try:
                yield browser
            finally:
                browser.call("", "DELETE")
        finally:
            driver.terminate()
