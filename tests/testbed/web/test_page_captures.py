"""The page's views of captures and models, in real Chromium."""

import re
import shutil

import numpy as np
import pytest
from playwright.sync_api import expect

import ftm_testbed
from support import logs
from support.pages import MARKUP, PHONE, charts_drawn, choose_files, follow, is_sound, press
from support.served import serving

pytestmark = pytest.mark.slow


def table(seed, true_m, name="range"):
    """Sessions on two channels, of which channel 6 reads 2 m long, with markup in a label."""
    rng, rows = np.random.default_rng(seed), [f"session,channel,{name},rssi_dbm,note"]
    for session in range(40):
        channel, note = (1, 6)[session % 2], (MARKUP, "plain")[session // 20]
        for range_m in true_m + 2 * (channel == 6) + rng.normal(0, 0.3, 8):
            rows.append(f"{session},{channel},{range_m:.3f},{-50 - session // 4},{note}")
    return "\n".join(rows) + "\n"


def imported(folder, name, seed=0):
    (folder / "rows.csv").write_text(table(seed, 5, "distance_m"))
    ftm_testbed.import_files(folder / "rows.csv", folder / name, distance=5)


def test_files_are_uploaded_together_and_a_question_is_answered_in_the_form(visit, tmp_path):
    with serving(tmp_path) as server:
        page, sent = visit(server, "captures"), []
        page.on("request", lambda request: request.method == "PUT" and sent.append(request.url))
        expect(page.get_by_text("There are no captures yet")).to_be_visible()
        follow(page, "Upload recordings")
        files = {"lab-near.csv": table(1, 3, "rtt"), "lab-far.csv": table(2, 9, "rtt")}
        choose_files(page, "Recordings", files)
        page.get_by_text("True distances and positions").click()
        truths = "file,distance_m\nlab-near.csv,3\nlab-far.csv,9\n"
        choose_files(page, "Table of distances", {"truths.csv": truths})
        press(page, "Upload")
        expect(page.locator(".outcome .error")).to_contain_text("“Columns”")
        expect(page.locator(".field.named label")).to_have_text("Columns")
        assert is_sound(page)
        page.get_by_label("Columns").fill("rtt=distance_m")
        press(page, "Check how they are read")
        expect(page.locator(".verdict strong")).to_have_text("Nothing is stored yet")
        expect(page.get_by_role("cell", name="rtt", exact=True)).to_be_visible()
        assert not list(tmp_path.iterdir())
        press(page, "Upload")
        follow(page, "Open lab.ftm")
        assert len(sent) == 3
        summary = ftm_testbed.info(tmp_path / "lab.ftm")
        assert (summary.frames, summary.error_m.mean) == (640, pytest.approx(1, abs=0.05))
        page.get_by_text("How the files were read").click()
        expect(page.get_by_role("cell", name="rtt", exact=True)).to_be_visible()
        assert is_sound(page)
        visit(server, "upload")
        expect(page.get_by_role("link", name="Open lab.ftm")).to_be_visible()
        expect(page.get_by_label("Columns")).to_have_value("")
        page.close()


def test_a_capture_opens_on_its_report_which_is_grouped_as_asked(visit, tmp_path):
    imported(tmp_path, name := f"{MARKUP}.ftm")
    with serving(tmp_path) as server:
        page = visit(server)
        follow(page, name)
        expect(page.locator(".verdict")).to_contain_text("channel")
        page.get_by_role("checkbox", name="note").check()
        expect(page).to_have_url(re.compile(r"\?by=note$"))
        page.set_viewport_size(PHONE)
        page.reload()
        expect(page.get_by_role("checkbox", name="note")).to_be_checked()
        assert charts_drawn(page) > 2
        expect(page.locator("figure svg", has_text="<img src=x").first).to_be_visible()
        page.locator("figure svg .mark-symbol.role-mark path").first.dispatch_event("pointermove")
        expect(page.get_by_role("tooltip")).to_contain_text(" m")
        assert is_sound(page)
        with page.expect_download() as picture:
            page.get_by_role("button", name="as SVG").first.click()
        assert picture.value.path().read_text().startswith("<svg")
        press(page, "Make one HTML file of this report")
        with page.expect_download() as file:
            follow(page, f"Download {MARKUP}.html")
        assert "&lt;img" in file.value.path().read_text()
        page.close()


def test_hundreds_of_captures_are_searched_sorted_and_opened_together(visit, tmp_path):
    (tmp_path / "a.log").write_text(logs.recording(4))
    ftm_testbed.import_files(tmp_path / "a.log", tmp_path / "far-off.ftm", distance=30)
    ftm_testbed.import_files(tmp_path / "a.log", tmp_path / "no-truth.ftm")
    imported(tmp_path, "lab.ftm")
    for number in range(200):
        shutil.copy(tmp_path / "lab.ftm", tmp_path / f"copy-{number}.ftm")
    with serving(tmp_path) as server:
        page = visit(server, "captures")
        names = page.locator("td.name a")
        expect(page.get_by_role("status")).to_have_text("203 in all")
        press(page, "Mean error")
        press(page, "Mean error")
        expect(names.first).to_have_text("far-off.ftm")
        error_m = ftm_testbed.info(tmp_path / "far-off.ftm").error_m.mean
        expect(page.locator("[data-title='Mean error']").first).to_have_text(f"{error_m:.2f} m")
        press(page, "Show all 203")
        expect(page.locator("td", has_text="…")).to_have_count(0)
        expect(names.last).to_have_text("no-truth.ftm")
        page.set_viewport_size(PHONE)
        for word in ("FAR", "lab."):
            page.get_by_role("searchbox").fill(word)
            expect(page.get_by_role("status")).to_have_text("1 of 203")
            page.get_by_role("checkbox").check()
        assert is_sound(page)
        follow(page, "Open together")
        assert charts_drawn(page)
        expect(page.locator("figure svg").first).to_contain_text("far-off.ftm")
        follow(page, "Merge")
        press(page, "Merge")
        expect(page.get_by_role("link", name="Open merged.ftm")).to_be_visible()
        assert ftm_testbed.info(tmp_path / "merged.ftm").sessions == 44
        page.close()


def test_results_are_where_they_were_asked_for_after_a_restart(visit, tmp_path):
    imported(tmp_path, "lab.ftm")
    with serving(tmp_path) as server:
        page = visit(server, "captures/lab.ftm?tab=compare")
        page.get_by_label("Tolerance").fill("1.5")
        press(page, "Compare")
        banner = page.locator(".verdict.good").inner_text()
        assert "1.5" in banner
        follow(page, "Fit")
        press(page, "Fit")
        follow(page, "Open lab.json")
        assert charts_drawn(page)
        assert is_sound(page)
        follow(page, "Validate")
        press(page, "Validate")
        expect(page.get_by_role("cell", name="lab.json").first).to_be_visible(timeout=180_000)
        assert is_sound(page)
        page.goto("about:blank")
    with serving(tmp_path) as server:
        page.set_viewport_size(PHONE)
        visit(server, "captures/lab.ftm?tab=compare")
        expect(page.locator(".verdict")).to_have_text(banner, use_inner_text=True)
        expect(page.get_by_label("Tolerance")).to_have_value("1.5")
        assert charts_drawn(page)
        assert is_sound(page)
        visit(server, "models")
        page.get_by_role("searchbox").fill("workspace")
        expect(page.locator("td.name a")).to_have_text(["lab.json"])
        (tmp_path / "lab.ftm").unlink()
        imported(tmp_path, "lab.ftm", seed=1)
        visit(server, "jobs")
        follow(page, "Compare lab.ftm with its replay")
        expect(page.get_by_text("lab.ftm changed after this was asked for")).to_be_visible()
        page.close()
