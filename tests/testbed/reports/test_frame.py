"""What all reports share: tooltips, and names that stay text."""

from xml.etree import ElementTree

import altair as alt
import pytest

from ftm_testbed.reports.marks import Figure, chart_of, colour, lines_with_dots, styled, with_tips
from ftm_testbed.reports.rendering import to_svg

SVG = "{http://www.w3.org/2000/svg}"


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ('</script><b a="1">&amp;\\', '</script><b a="1">&amp;\\'),
        ("constructor", "constructor"),
        ("a\x01b\u2028c", "a?b?c"),
    ],
)
def test_any_name_is_drawn_as_text_in_the_legend_and_the_tooltips(name, shown):
    names = [name, "other"]
    records = [{"capture": one, "x": x, "tip": one} for one in names for x in (1, 2)]
    base = chart_of(records).encode(x=alt.X("x:Q", title=name), y="x:Q", color=colour(names))
    figure = Figure("a", "A", "", styled(lines_with_dots(with_tips(base), names)))

    picture = ElementTree.fromstring(to_svg(figure))

    assert {title.text.strip() for title in picture.iter(f"{SVG}title")} == {shown, "other"}
    assert {shown, "capture"} <= {text.text.strip() for text in picture.iter(f"{SVG}text")}
