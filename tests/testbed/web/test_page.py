"""The page's views of the rig, in real Chromium."""

import pytest
from playwright.sync_api import expect

import ftm_testbed
from support.pages import MARKUP, PHONE, charts_drawn, follow, is_sound, press
from support.rigs import lab, write_campaign
from support.served import campaign_text, serving

pytestmark = pytest.mark.slow


def sessions_beyond(page, least):
    shown = "parseInt(document.querySelector('[data-figure=Sessions]')?.textContent)"
    page.wait_for_function(f"() => {shown} > {least}")
    return page.evaluate(shown)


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
        assert is_sound(page)
        assert seen < ftm_testbed.info(tmp_path / "capture.ftm").sessions < 280
        press(page, "Resume")
        expect(page.locator("[data-figure='Time left']")).to_contain_text(" s")
        assert charts_drawn(page) == 5
        page.goto("about:blank")
        assert server.result(server.get("/jobs")[0])["data"]["sessions"] == 280
        page.set_viewport_size(PHONE)
        visit(server, "live/capture.ftm")
        expect(page.get_by_role("status")).to_contain_text("complete")
        assert charts_drawn(page) == 5
        assert is_sound(page)
        page.close()


def test_a_leak_and_drift_are_flagged_while_the_run_goes_on(visit, tmp_path):
    flaws = {"leak_loss_db": 90, "drift_ps_per_hour": 200_000, "speed": 60}
    sweep = {"attenuation_db": [0, 12, 24, 36, 44]}
    write_campaign(tmp_path, rig={"emulator": flaws}, sweep=sweep, repeats=1000)
    with serving(tmp_path, "--rig", tmp_path / "rig.toml") as server:
        page = visit(server)
        press(page, "Start")
        expect(page.locator(".alarm strong")).to_have_text(["Leak", "Drift"])
        expect(page.get_by_role("status")).to_contain_text("running")
        expect(page.get_by_role("img", name="Error over time")).to_contain_text("time since")
        assert is_sound(page)
        press(page, "Stop")
        follow(page, "Open its report")
        expect(page.locator(".remark", has_text="“Resume” finishes it")).to_be_visible()
        assert is_sound(page)
        page.close()


def test_a_rig_is_checked_calibrated_and_mirrored(visit, tmp_path):
    write_campaign(tmp_path, rig={"emulator": {"offset_ps": 20_000}}, sessions=20)
    with serving(tmp_path, "--rig", tmp_path / "rig.toml") as server:
        page = visit(server, "rig?tab=check")
        press(page, "Check the rig")
        expect(page.locator(".verdict strong")).to_have_text("The rig is fit to use")
        follow(page, "Calibrate")
        expect(page.get_by_label("Calibration to write")).to_be_visible()
        page.get_by_label("Channel").fill("1, 6")
        press(page, "Calibrate")
        expect(page.locator(".verdict")).to_contain_text('calibration = "calibration.json"')
        expect(page.locator(".outcome tbody tr")).to_have_count(2)
        expect(page.get_by_label("Calibration to write")).to_have_value("calibration-2.json")
        assert is_sound(page)
        follow(page, "Run a campaign")
        page.get_by_label("Run on").select_option("esp32")
        press(page, "Start")
        expect(page.get_by_role("status")).to_have_text("complete simulated")
        server.result(server.post("/campaigns", text=campaign_text(20), out="real.ftm"))
        visit(server, "captures/real.ftm?tab=mirror")
        press(page, "Run the mirror")
        expect(page.locator(".verdict")).to_be_visible()
        assert charts_drawn(page)
        assert is_sound(page)
        follow(page, "Open real-mirror.ftm")
        expect(page.locator(".tag").first).to_have_text("simulated")
        page.close()


def tab_to(page, words):
    page.get_by_role("button", name=words, exact=True).wait_for()
    for _ in range(30):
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
                assert is_sound(page)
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
        visit(server, "captures/absent.ftm")
        expect(page.locator("main")).to_contain_text("There is no absent.ftm")
    expect(page.get_by_text("The server does not answer")).to_be_visible()
    page.close()
    assert all("Failed to load resource" in trouble for trouble in page.troubles)
    page.troubles.clear()
