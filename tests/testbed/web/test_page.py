"""The page, in real Chromium."""

import pytest
from playwright.sync_api import expect

import ftm_testbed
from support import logs
from support.rigs import lab, write_campaign
from support.served import campaign_text, chromium, find_chromium, serving

pytestmark = pytest.mark.slow

MARKUP = "<img src=x onerror=alert(1)>"
PHONE, LAPTOP = {"width": 375, "height": 740}, {"width": 1366, "height": 768}
expect.set_options(timeout=45_000)


@pytest.fixture
def visit():
    """`visit(server)` opens its page. The test fails on any `troubles` that it does not clear."""
    if find_chromium() is None:
        pytest.skip("needs Chromium; FTM_CHROMIUM may name it")
    with chromium() as browser:
        page = browser.new_page(viewport=LAPTOP)
        page.set_default_timeout(45_000)
        troubles = page.troubles = []
        page.on("console", lambda said: troubles.append(said.text))
        page.on("pageerror", lambda error: troubles.append(error))
        page.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))

        def visit(server, view=""):
            own = f"{server.url}/"
            page.on("request", lambda sent: sent.url.startswith(own) or troubles.append(sent.url))
            page.goto(f"{own}#/{view}")
            return page

        yield visit
        assert troubles == []


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def sessions_beyond(page, least):
    shown = "parseInt(document.querySelector('[data-figure=Sessions]')?.textContent)"
    page.wait_for_function(f"() => {shown} > {least}")
    return page.evaluate(shown)


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_start_watch_reload_stop_and_resume(visit, tmp_path):
    with serving(tmp_path) as server:
        page = visit(server)
        expect(page.get_by_text("No rig was given")).to_be_visible()
        page.get_by_label("Campaign", exact=True).fill(campaign_text(sessions=140))
        page.reload()
        press(page, "Check the plan")
        expect(page.get_by_text("280 sessions")).to_be_visible()
        expect(page.get_by_role("cell", name="-69", exact=True)).to_be_visible()
        press(page, "Start")
        seen = sessions_beyond(page, sessions_beyond(page, 0))
        page.reload()
        sessions_beyond(page, seen)
        press(page, "Stop")
        expect(page.get_by_text("attenuator is parked at 90 dB")).to_be_visible()
        assert seen < ftm_testbed.info(tmp_path / "capture.ftm").sessions < 280
        press(page, "Resume")
        expect(page.locator("[data-figure='Time left']")).to_contain_text(" s")
        expect(page.locator("figure svg")).to_have_count(3)
        page.goto("about:blank")
        assert server.result(server.get("/jobs")[0])["data"]["sessions"] == 280
        page.set_viewport_size(PHONE)
        visit(server, "live/capture.ftm")
        expect(page.get_by_role("status")).to_contain_text("complete")
        expect(page.locator("figure svg")).to_have_count(3)
        assert fits(page)
        page.close()


def test_upload_a_log_and_open_its_comparison_with_its_name_as_text(visit, tmp_path):
    with serving(tmp_path) as server:
        page = visit(server, "captures")
        expect(page.get_by_text("There are no captures yet")).to_be_visible()
        log = {"name": f"{MARKUP}.log", "mimeType": "text/plain"}
        page.get_by_label("File").set_input_files({**log, "buffer": logs.recording().encode()})
        page.get_by_label("True distance").fill("3.7")
        press(page, "Upload")
        page.get_by_role("link", name=f"Open {MARKUP}.ftm").wait_for()
        press(page, "Compare with simulation")
        expect(page.locator(".verdict strong")).to_have_text("indistinguishable")
        expect(page.locator("figure svg").first).to_contain_text(f"A: {MARKUP}.ftm (imported)")
        with page.expect_download() as download:
            page.get_by_role("link", name="Download report.html").click()
        page.set_viewport_size(PHONE)
        page.reload()
        expect(page.locator("figure svg")).to_have_count(page_figures(page))
        assert fits(page)
        for view in ("jobs", "captures"):
            visit(server, view)
            expect(page.get_by_role("link", name=MARKUP).first).to_be_visible()
            assert (page.locator("img").count(), fits(page)) == (0, True)
        report = download.value.path().read_text()
        page.goto("about:blank")
        page.set_content(report)
        expect(page.locator("body")).to_contain_text(f"{MARKUP}.ftm")
        assert page.locator("img").count() == 0
        page.close()


def page_figures(page):
    page.locator("figure").first.wait_for()
    return page.locator("figure").count()


def tab_to(page, words):
    page.get_by_role("button", name=words, exact=True).wait_for()
    for _ in range(20):
        page.keyboard.press("Tab")
        if page.evaluate("document.activeElement.textContent") == words:
            return page.keyboard.press("Enter")
    pytest.fail(f"the keyboard does not reach {words!r}")


def test_a_manual_rig_is_run_by_keyboard_on_a_phone(visit, tmp_path):
    with lab() as devices:
        devices.rig["devices"]["attenuator"] = {"driver": "manual", "max_db": 60}
        write_campaign(tmp_path, rig={**devices.rig, "name": MARKUP}, name=MARKUP, notes=MARKUP)
        with serving(tmp_path, "--rig", tmp_path / "rig.toml") as server:
            page = visit(server)
            page.set_viewport_size(PHONE)
            expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
            expect(page.locator("#source")).to_be_hidden()
            tab_to(page, "Start")
            for db in (60, 0, 27, 60):
                expect(page.locator("#prompt")).to_contain_text(f"Set attenuator to {db} dB")
                assert fits(page)
                tab_to(page, "Done, go on")
            expect(page.get_by_role("status")).to_have_text(f"complete emulated {MARKUP}")
            page.close()


def test_errors_are_shown_and_so_is_a_lost_server(visit, tmp_path):
    with serving(tmp_path) as server:
        page = visit(server)
        page.get_by_label("Campaign", exact=True).fill("sesions = 3")
        press(page, "Start")
        expect(page.locator("form .error:visible")).to_contain_text(
            "campaign:1: sesions: unknown key"
        )
        visit(server, "captures")
        table = {"name": "a.csv", "mimeType": "text/csv", "buffer": b"rtt\n5000\n5100\n"}
        page.get_by_label("File").set_input_files(table)
        press(page, "Upload")
        expect(page.locator("form .error")).to_contain_text("Options for tables")
        page.get_by_label("Columns").fill("rtt=rtt_ps")
        press(page, "Upload")
        page.get_by_role("link", name="Open a.ftm").wait_for()
        visit(server, "captures/absent.ftm")
        expect(page.locator("main")).to_contain_text("There is no absent.ftm")
    expect(page.get_by_text("The server does not answer")).to_be_visible()
    page.close()
    assert all("Failed to load resource" in trouble for trouble in page.troubles)
    page.troubles.clear()
