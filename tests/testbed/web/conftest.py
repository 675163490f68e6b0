from contextlib import ExitStack

import pytest

from support.served import chromium, find_chromium, quick_server, serving_here


@pytest.fixture
def connect(tmp_path):
    """`connect()` gives a client of a server whose workspace is tmp_path/work."""
    (tmp_path / "work").mkdir()
    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(serving_here(tmp_path / "work", **options))


@pytest.fixture
def server(tmp_path):
    """A server of the emulated example, whose workspace is tmp_path/work."""
    with quick_server(tmp_path / "work") as served:
        yield served


@pytest.fixture
def visit():
    """`visit(server)` opens its page. The test fails on any `troubles` that it does not clear."""
    if find_chromium() is None:
        pytest.skip("needs Chromium; FTM_CHROMIUM may name it")
    from support.pages import LAPTOP

    with chromium() as browser:
        page = browser.new_page(viewport=LAPTOP)
        page.set_default_timeout(45_000)
        troubles = page.troubles = []
        homes = []
        page.on("console", lambda said: troubles.append(said.text))
        page.on("pageerror", lambda error: troubles.append(error))
        page.on(
            "request",
            lambda sent: sent.url.startswith(tuple(homes)) or troubles.append(sent.url),
        )
        page.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))

        def visit(server, view=""):
            own = f"{server.url}/"
            homes.append(own)
            page.goto(f"{own}#/{view}")
            return page

        yield visit
        assert troubles == []
