"""Turn figures into SVG, PDF and PNG, with no browser and no network."""

import itertools
import re
from collections.abc import Sequence
from pathlib import Path

import vl_convert

from ftm_testbed.outputs import check_free, replacing
from ftm_testbed.reports.marks import Figure

_FORMATS = ("svg", "pdf", "png")
# Vega describes each mark for screen readers, and escapes the text. Axes and legends are groups.
_DESCRIBED_MARK = re.compile(r'<(path|line|rect) aria-label="([^"]+)"((?: [\w-]+="[^"]*")*)/>')


def to_svg(figure: Figure) -> str:
    """Each mark's description becomes its tooltip, which a browser shows without any script."""
    svg = vl_convert.vegalite_to_svg(figure.spec, allowed_base_urls=[])
    return _DESCRIBED_MARK.sub(r"<\1\3><title>\2</title></\1>", svg)


def save_figures(
    figures: list[Figure], folder: Path, force: bool, inputs: Sequence[object] = ()
) -> None:
    paths = [[folder / f"{figure.name}.{suffix}" for suffix in _FORMATS] for figure in figures]
    for path in itertools.chain(*paths):
        check_free(path, force, inputs)
    for figure, own_paths in zip(figures, paths, strict=True):
        svg = to_svg(figure)
        contents = svg.encode(), vl_convert.svg_to_pdf(svg), vl_convert.svg_to_png(svg, scale=2)
        for path, data in zip(own_paths, contents, strict=True):
            with replacing(path) as draft:
                draft.write_bytes(data)
