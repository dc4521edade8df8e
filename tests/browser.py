"""Just enough of Chromium's DevTools protocol, over pipes, to open a local page and use it."""

import json
import os
import select
import shutil
import signal
from contextlib import contextmanager

PROGRAM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
FLAGS = [
    *["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"],
    *["--disable-component-update", "--disable-sync", "--disable-dev-shm-usage", "--no-proxy-server"],
    "--host-resolver-rules=MAP * ~NOTFOUND",  # the browser itself must reach no host either
    "--remote-debugging-pipe",
    "--window-size=1200,900",
]
PATIENCE = 120


class Browser:
    def __init__(self, commands, replies):
        self._commands, self._replies, self._buffer, self._count = commands, replies, b"", 0
        self._session, self.events = {}, []
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in "Page", "Runtime", "Log", "Network":
            self.call(f"{domain}.enable")

    def _receive(self):
        while b"\0" not in self._buffer:
            assert select.select([self._replies], [], [], PATIENCE)[0], "the browser does not answer"
            chunk = os.read(self._replies, 1 << 20)
            assert chunk, "the browser has ended"
            self._buffer += chunk
        text, self._buffer = self._buffer.split(b"\0", 1)
        if "method" in (message := json.loads(text)):
            self.events.append(message)
        return message

    def call(self, method, **params):
        self._count += 1
        command = {"id": self._count, "method": method, "params": params, **self._session}
        os.write(self._commands, json.dumps(command).encode() + b"\0")
        while (reply := self._receive()).get("id") != self._count:
            pass
        assert "error" not in reply, reply
        return reply["result"]

    def open(self, path):
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri())
        while not self.seen("Page.loadEventFired"):
            self._receive()

    def seen(self, *methods):
        return [event["params"] for event in self.events if event["method"] in methods]

    def value(self, expression):
        """Evaluated once the page has drawn itself."""
        later = f"new Promise(go => requestAnimationFrame(() => setTimeout(go))).then(() => {expression})"
        reply = self.call("Runtime.evaluate", expression=later, awaitPromise=True, returnByValue=True)
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def box(self, selector):
        """Where an element is, after scrolling to it."""
        found = f"document.querySelector({selector!r})"
        self.value(f"{found}.scrollIntoView({{block: 'center'}})")
        return self.value(f"{found}.getBoundingClientRect().toJSON()")

    def click(self, x, y):
        for kind in "mousePressed", "mouseReleased":
            self.call("Input.dispatchMouseEvent", type=kind, x=x, y=y, button="left", clickCount=1)


@contextmanager
def browser(profile):
    as_root = ["--no-sandbox"] if os.geteuid() == 0 else []  # without it, Chromium refuses to run as root
    (their_input, commands), (replies, their_output) = os.pipe(), os.pipe()
    actions = [(os.POSIX_SPAWN_DUP2, their_input, 3), (os.POSIX_SPAWN_DUP2, their_output, 4)]
    actions += [(os.POSIX_SPAWN_OPEN, stream, os.devnull, os.O_WRONLY, 0) for stream in (1, 2)]
    words = [PROGRAM, *FLAGS, *as_root, f"--user-data-dir={profile}", "about:blank"]
    child = os.posix_spawn(PROGRAM, words, os.environ | {"HOME": str(profile)}, file_actions=actions, setpgroup=0)
    os.close(their_input)
    os.close(their_output)
    try:
        yield Browser(commands, replies)
    finally:
        os.killpg(child, signal.SIGKILL)  # its own group: the browser and the processes that it started
        os.waitpid(child, 0)
        os.close(commands)
        os.close(replies)
