import re
from html.parser import HTMLParser

import numpy as np
import pytest

from ftm_testbed import InputError, compare
from support.captures import capture_of

NOISE = np.random.default_rng(0).normal(0, 2000, (10, 30))


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.text = [], [], ""
        self.feed(path.read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if re.search("src|href", name)]

    def handle_data(self, data):
        self.text += data


def test_the_demos_report_is_whole_and_offline(demo):
    page = Page(demo.files[3])
    assert page.tags.count("svg") == 7
    assert "script" not in page.tags
    assert page.addresses == ["data:,"]
    for words in (
        demo.comparison.summary,
        "emulated (not a measurement)",
        "Q-Q plots",
        "Within sessions",
        "received power (dBm)",
        "Error by attenuation (dB)",
        "The model behind B",
        "RCDAT-6000-90",
        "velocity_factor = 0.66",
    ):
        assert words in page.text


def test_figures_save_in_three_formats_and_are_not_overwritten(tmp_path):
    both = capture_of({-40: NOISE, -60: NOISE * 2}), capture_of({-40: NOISE, -60: NOISE})
    compare(*both, figures=tmp_path)
    for suffix, start in (("svg", b"<svg"), ("pdf", b"%PDF"), ("png", b"\x89PNG")):
        assert [path.read_bytes()[:4] for path in tmp_path.glob(f"*.{suffix}")] == [start] * 5
    with pytest.raises(InputError, match="already exists"):
        compare(*both, figures=tmp_path)


def test_names_stay_text(tmp_path):
    name = '<script>alert("x")</script>.ftm'
    compare(*[capture_of({-40: NOISE}, name=name)] * 2, report=tmp_path / "report.html")
    page = Page(tmp_path / "report.html")
    assert "script" not in page.tags
    assert name in page.text


@pytest.mark.parametrize("errors_ps", [np.empty((0, 30)), np.zeros((1, 1)), np.zeros((5, 30))])
def test_next_to_no_data_still_gives_a_report(tmp_path, errors_ps):
    thin = capture_of({-40: errors_ps}, failed=3)
    comparison = compare(thin, capture_of({-40: NOISE}), report=tmp_path / "report.html")
    assert comparison.summary in Page(tmp_path / "report.html").text
