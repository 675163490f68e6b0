"""A real `testbed serve` process on a free loopback port, and a browser for its page."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import threading
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

import httpx
import uvicorn

from ftm_testbed.web.app import make_app
from ftm_testbed.web.state import ServerState
from support.rigs import TESTBED, toml_value

QUIET_CHROMIUM = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
_COMMAND_LINE = re.compile(
    r"(?<![\w-])--[a-z][\w-]*|(?<![\w-])testbed [a-z]+|command line|Ctrl-C"
    r"|`\w+\(|\w+=(?:True|\.\.\.)"
)


def wait_for(condition, seconds=90):
    """Return the first true value of `condition()`."""
    until = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < until, "waited in vain"
        time.sleep(0.05)
    return found


def command_line_words(text):
    """The flags, commands and Python arguments that a text names, which the page must not."""
    return re.findall(_COMMAND_LINE, text)


def texts_for_people(result):
    """All the words of a result that the page shows."""
    charts = [{**chart, "spec": None} for chart in result["charts"]]
    shown = [result["blocks"], result["conclusion"], result["details"], charts]
    return json.dumps(shown, ensure_ascii=False).replace("\\n", " ")


@dataclass
class Server:
    folder: Path
    process: subprocess.Popen | None
    greeting: str
    url: str
    api: httpx.Client

    def get(self, path, **query):
        response = self.api.get(path, params=query)
        assert response.status_code == 200, response.text
        return response.json()

    def post(self, path, **body):
        response = self.api.post(path, json=body)
        assert response.is_success, response.text
        return response.json()

    def ended(self, job):
        def state():
            now = self.get(f"/jobs/{job['id']}")
            return now["state"] in ("done", "failed", "stopped") and now

        return wait_for(state)

    def result(self, job):
        job = self.ended(job)
        assert job["state"] == "done", job["message"]
        return self.get(f"/jobs/{job['id']}/result")

    def run(self, kind, **task):
        return self.result(self.post("/jobs", kind=kind, **task))

    def upload(self, files):
        """Send files, given as names and contents, and return the upload's id."""
        upload = self.post("/uploads")["id"]
        for name, content in files.items():
            response = self.api.put(f"/uploads/{upload}/{quote(name)}", content=content)
            assert response.is_success, response.text
        return upload

    def live(self, name, sessions=1):
        """Wait until the live view of a capture has this many sessions."""

        def view():
            live = self.get("/update", capture=name)["live"]
            return live and live["sessions"] >= sessions and live

        return wait_for(view)


@contextmanager
def serving(folder, *options, program=TESTBED, **popen):
    arguments = [*program, "serve", folder, "--port", "0", *options]
    with subprocess.Popen(
        list(map(str, arguments)), stdout=subprocess.PIPE, text=True, **popen
    ) as process:
        try:
            greeting = process.stdout.readline() + process.stdout.readline()
            port = re.search(r" at http://.*:(\d+)/", greeting)[1]
            url = f"http://127.0.0.1:{port}"
            with httpx.Client(base_url=f"{url}/api", timeout=90, trust_env=False) as api:
                yield Server(folder, process, greeting, url, api)
        finally:
            process.send_signal(signal.SIGINT)


def find_chromium():
    names = (os.environ.get("FTM_CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=QUIET_CHROMIUM)
        yield browser
        browser.close()


def campaign_text(sessions=5, **keys):
    """A campaign of two points, for any rig with an attenuator."""
    lines = [
        f"{key} = {toml_value(value)}" for key, value in {"sessions": sessions, **keys}.items()
    ]
    return "\n".join([*lines, "[sweep]", "attenuation_db = [0, 27]"])


@contextmanager
def serving_here(folder, rig=None, host="127.0.0.1", token=None):
    """Give a client of a server in this process. It is on loopback, whatever `host` says."""
    state = ServerState(folder, rig)
    server = uvicorn.Server(uvicorn.Config(make_app(state, host, token), log_level="warning"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        try:
            with httpx.Client(
                base_url=url, timeout=90, trust_env=False, follow_redirects=True
            ) as client:
                yield client
        finally:
            server.should_exit = True
            thread.join()
            state.close()


@contextmanager
def quick_server(folder, rig=None):
    """The same server, as a Server. It starts far sooner than one in a process of its own."""
    folder.mkdir(exist_ok=True)
    with serving_here(folder, rig) as client:
        url = str(client.base_url).rstrip("/")
        client.base_url = f"{url}/api"
        yield Server(folder, None, "", url, client)
