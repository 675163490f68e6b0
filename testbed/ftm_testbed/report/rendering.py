"""Turn figures into SVG, PDF and PNG, with no browser and no network."""

from pathlib import Path

import vl_convert

from ftm_testbed.outputs import replacing
from ftm_testbed.report.charts import Figure

FORMATS = ("svg", "pdf", "png")


def to_svg(figure: Figure) -> str:
    return vl_convert.vegalite_to_svg(figure.spec, allowed_base_urls=[])


def figure_paths(figures: list[Figure], folder: Path) -> list[Path]:
    return [folder / f"{figure.name}.{suffix}" for figure in figures for suffix in FORMATS]


def save_figure(figure: Figure, folder: Path) -> None:
    svg = to_svg(figure)
    contents = svg.encode(), vl_convert.svg_to_pdf(svg), vl_convert.svg_to_png(svg, scale=2)
    for path, data in zip(figure_paths([figure], folder), contents, strict=True):
        with replacing(path) as draft:
            draft.write_bytes(data)
