"""A capture's report draws what the data has, and its charts, tables and frames all agree."""

import json
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

import ftm_testbed
from ftm_testbed import InputError
from ftm_testbed.capture.making import saved
from ftm_testbed.reports.captures.reporting import report
from support.charts import assert_table_agrees, drawn, named
from support.ranges import ranged
from support.rigs import command

RNG = np.random.default_rng(0)
DISTANCE_M = np.repeat([2.0, 4, 6, 9, 12, 15, 20, 30], 12)
CHANNEL = np.tile([1, 6, 11], 32)
RSSI_DBM = np.rint(-40 - DISTANCE_M)
START_S = np.arange(96) * 5.0
ERRORS_M = RNG.normal((DISTANCE_M / 10 + CHANNEL / 5)[:, None], 0.5, (96, 8))
FAILED = [90, 93]
OK = ~np.isin(np.arange(96), FAILED)


def survey(**changes):
    columns = {"true_distance_m": DISTANCE_M, "channel": CHANNEL, "start_s": START_S}
    return ranged(ERRORS_M, **{"rssi_dbm": RSSI_DBM, "failed": FAILED, **columns, **changes})


@pytest.fixture(scope="module")
def figures():
    return named(report(survey()).figures)


def test_no_chart_contradicts_its_table(figures):
    assert set(figures) == {
        *("range-against-distance", "error-against-distance", "error-against-channel"),
        *("error-cdf", "error-against-power", "error-against-time", "failures-against-channel"),
        *("failures-against-distance", "failures-against-time", "error-distribution"),
        *("sessions", "averaging"),
    }
    for figure in figures.values():
        assert_table_agrees(figure)


@pytest.mark.parametrize(
    ("name", "group"),
    [("channel", CHANNEL), ("distance", DISTANCE_M), ("power", RSSI_DBM), ("time", START_S // 20)],
)
def test_groups_are_drawn_where_their_frames_lie(figures, name, group):
    points = drawn(figures[f"error-against-{name}"])
    assert len(points) == len(set(group))
    errors_m = ERRORS_M.copy()
    for distance_m, channel in set(zip(DISTANCE_M, CHANNEL, strict=True)) if name == "time" else ():
        alike = (distance_m == DISTANCE_M) & (channel == CHANNEL)
        errors_m[alike] -= ERRORS_M[alike & OK].mean()
    for point, value in zip(points, np.unique(group), strict=True):
        own_m = errors_m[(group == value) & OK]
        ends_m = own_m.mean() + own_m.std(ddof=1) * np.array([-1, 0, 1])
        assert [point["low"], point["mean"], point["high"]] == pytest.approx(ends_m, abs=5e-4)
        x = START_S[(group == value) & OK].mean() if name == "time" else value
        assert float(point["x"]) == pytest.approx(x, abs=1e-3)


def test_the_other_charts_are_of_the_same_frames(figures):
    errors_m = ERRORS_M[OK]
    for point in drawn(figures["range-against-distance"]):
        own_m = ERRORS_M[(point["x"] == DISTANCE_M) & OK]
        assert point["mean"] == pytest.approx(point["x"] + own_m.mean(), abs=5e-4)
    for point in drawn(figures["error-cdf"]):
        own_m = (
            errors_m
            if point["capture"] == "all"
            else ERRORS_M[(int(point["capture"]) == CHANNEL) & OK]
        )
        size_m = np.quantile(np.abs(own_m), point["share"] / 100, method="inverted_cdf")
        assert point["x"] == pytest.approx(size_m, abs=5e-4)
    for point in drawn(figures["error-distribution"]):
        inside = (errors_m >= point["x"]) & (errors_m < point["end"])
        assert point["share"] == pytest.approx(100 * inside.mean(), abs=0.3)
    for point in drawn(figures["averaging"]):
        means_m = errors_m.reshape(-1, point["x"]).mean(axis=1)
        assert point["value"] == pytest.approx(np.sqrt(np.mean(means_m**2)), abs=5e-4)
    for point in drawn(figures["sessions"]):
        session = int(point["panel"].split()[-1])
        assert point["value"] == pytest.approx(ERRORS_M[session, point["x"] - 1], abs=5e-4)
    shares = [point["mean"] for point in drawn(figures["failures-against-channel"])]
    assert shares == pytest.approx([100 * 2 / 32, 0, 0])


def test_the_map_has_each_position_of_each_responder():
    x_m, responder = np.tile(np.arange(6.0), 4), np.repeat(["A", "B"], 12)
    errors_m = (x_m * np.where(responder == "A", 1, -1))[:, None]
    spots = [f"[{x}, {x % 2}]" for x in x_m]
    figure = named(report(ranged(errors_m, position_m=spots, responder=responder)).figures)[
        "error-map"
    ]
    assert_table_agrees(figure)
    assert {(one["panel"], one["x"], one["y"], round(one["mean"])) for one in drawn(figure)} == {
        (f"responder {name}", x, x % 2, x * sign)
        for name, sign in (("A", 1), ("B", -1))
        for x in range(6)
    }


@pytest.mark.parametrize(
    ("capture", "headline", "names"),
    [
        (
            ranged(ERRORS_M, true_distance_m=None),
            "unknown",
            "range-distribution sessions averaging",
        ),
        (ranged(ERRORS_M[:1]), "too little", "error-cdf error-distribution sessions averaging"),
        (ranged([[1.0]]), "With 1 range", "error-cdf"),
        (ranged(ERRORS_M[:4], failed=range(4), channel=[1, 1, 6, 6]), "every session failed", ""),
        (ranged(np.zeros((3, 0))), "no range", ""),
        (ranged(np.zeros((0, 0))), "no range", ""),
        (
            ranged(np.zeros((40, 1))),
            "within 0.00 m",
            "error-cdf error-distribution sessions averaging",
        ),
    ],
    ids=["no truth", "one session", "one frame", "all failed", "no frames", "empty", "single rows"],
)
def test_what_the_data_lacks_is_left_out(capture, headline, names):
    found = report(capture)
    assert headline in found.headline
    assert [figure.name for figure in found.figures] == names.split()
    assert not re.search(r"\b(nan|NaN|inf|None|undefined)\b", found.html())


def test_failures_are_drawn_against_power_only_if_they_have_one():
    budgeted = named(report(survey(expected_rssi_dbm=RSSI_DBM)).figures)
    assert drawn(budgeted["failures-against-power"])[0]["mean"] == pytest.approx(100 / 6, abs=0.01)
    assert "failures-against-power" not in named(report(survey()).figures)


def test_two_keys_give_a_curve_for_each_value_of_one():
    first = report(survey(), by="channel,distance").figures[0]
    assert first.name == "error-against-distance-and-channel"
    assert {(one["capture"], one["x"]) for one in drawn(first)} == {
        (str(channel), distance_m) for channel in CHANNEL for distance_m in DISTANCE_M
    }
    assert_table_agrees(first)


def test_captures_side_by_side_keep_their_colours_and_their_own_figures():
    plain, blind = ranged(ERRORS_M / 2), ranged(ERRORS_M, true_distance_m=None)
    found = report([plain, blind, survey()], by="channel")
    figures = named(found.figures)

    def colours(name):
        scale = figures[name].spec["layer"][-1]["encoding"]["color"]["scale"]
        return dict(zip(scale["domain"], scale["range"], strict=True))

    assert list(colours("error-against-channel")) == ["3: made.ftm (imported)"]
    assert colours("error-against-channel").items() < colours("error-cdf").items()
    assert "leave out what has none: 2: made.ftm" in found.answer[-1]
    assert [one.error_m for one in found.summaries] == [
        ftm_testbed.info(one).error_m for one in (plain, blind, survey())
    ]
    for figure in figures.values():
        assert_table_agrees(figure)


class Tags(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes, self.text = set(), set(), ""
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.attributes |= {name for name, value in attrs if value != "data:,"}

    def handle_data(self, data):
        self.text += data


def test_names_stay_text_and_the_files_stay_in_their_folder(tmp_path):
    odd = '</script><img src=x a="\\'
    labels = {f"label.../{odd}": [odd, "constructor", "\x1b[2J"] * 4}
    capture = ranged(np.arange(12.0)[:, None], true_distance_m=None, name=odd, **labels)

    found = report(capture, tmp_path / "a.html", figures=tmp_path / "figures")

    page = Tags((tmp_path / "a.html").read_text(encoding="utf-8"))
    assert not {"script", "img"} & page.tags
    assert not {"src", "href"} & page.attributes
    assert odd in page.text
    assert "img" not in Tags(next(iter(found.charts().values())).to_html()).tags
    assert {path.name for path in tmp_path.iterdir()} == {"a.html", "figures"}
    for figure in found.figures:
        svg, pdf, png = (
            tmp_path / "figures" / f"{figure.name}.{end}" for end in ("svg", "pdf", "png")
        )
        assert (pdf.read_bytes()[:4], png.read_bytes()[1:4]) == (b"%PDF", b"PNG")
        picture = ElementTree.parse(svg).getroot()
        assert len(list(picture.iter("{http://www.w3.org/2000/svg}title"))) == len(drawn(figure))
        assert f"{odd} (imported)" in picture.itertext()


def test_the_command_writes_once_and_prints_one_object(tmp_path):
    path, out = saved(ranged([[1.0]]), tmp_path / "a.ftm")._path, tmp_path / "a.html"
    found = json.loads(command("report", path, "--out", out, "--json").stdout)
    assert found["headline"] in out.read_text(encoding="utf-8")
    assert found["summaries"][0]["frames"] == 1
    with pytest.raises(InputError, match="already exists"):
        report(path, out)


@pytest.mark.parametrize(
    ("files", "options", "message"),
    [
        ([], {}, "name a capture"),
        (["esp32", survey()], {}, "or of one model"),
        ("esp32", {"by": "channel"}, "is a model"),
        (survey(), {"by": "room"}, "no key 'room'"),
        (survey(), {"out": "a.pdf"}, "ends in .html"),
        ([survey()] * 13, {}, "up to 12"),
    ],
)
def test_bad_input_is_refused(files, options, message):
    with pytest.raises(InputError, match=message):
        report(files, **options)


def test_a_report_does_not_grow_with_its_capture():
    def size(rows):
        x_m = np.linspace(1, 60, rows)
        spots, serials = [f"[{x:.3f}, {x % 7:.3f}]" for x in x_m], [f"n{x}" for x in x_m]
        own = {"position_m": spots, "start_s": x_m, "label.serial": serials}
        capture = ranged(RNG.normal(size=(rows, 1)), true_distance_m=x_m, rssi_dbm=-30 - x_m, **own)
        return sum(len(json.dumps(figure.spec)) for figure in report(capture).figures)

    assert size(20_000) < 1.2 * size(2_000) < 200_000


def test_results_give_their_charts_and_a_tidy_table():
    capture = survey()
    summary = ftm_testbed.info(capture, by="channel")
    for result in (summary, report(capture, by="channel")):
        means_m = [ERRORS_M[(channel == CHANNEL) & OK].mean() for channel in (1, 6, 11)]
        assert result.table()["mean_error_m"].to_pylist() == pytest.approx(means_m, abs=1e-4)
        assert result.charts()["error-against-channel"].to_dict()["layer"]
        assert len(repr(result)) < 200
    assert "<img" in summary._repr_html_()
    assert "Half of the ranges" in capture._repr_html_()
    assert (len(capture.table()), len(capture.table(sessions=True))) == (94 * 8, 96)


@pytest.mark.slow
def test_every_chart_is_valid_vega_lite():
    for chart in (report([survey(), survey()]).charts() | report("esp32-hall").charts()).values():
        assert chart.to_dict(validate=True)


@pytest.mark.slow
def test_the_two_tap_example_shows_each_echo_fading(tmp_path):
    ftm_testbed.init(tmp_path / "lab", example="two-tap")
    ftm_testbed.run(tmp_path / "lab" / "campaign.toml", tmp_path / "a.ftm")
    figure = named(report(tmp_path / "a.ftm", by="echo").figures)[
        "error-against-second-tap-and-path"
    ]
    for path, sign in (("near", -1), ("far", 1)):
        sizes_m = [sign * one["mean"] for one in drawn(figure) if one["capture"] == path]
        assert sizes_m == sorted(sizes_m, reverse=True)
        assert sizes_m[0] > 3
        assert abs(sizes_m[-1]) < 0.1
