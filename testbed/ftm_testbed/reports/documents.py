"""Fill in the templates of HTML reports: one file each, with no script and nothing to fetch."""

from collections.abc import Iterable
from pathlib import Path

from ftm_drivers.errors import InputError
from ftm_testbed.outputs import check_free
from ftm_testbed.phrases import source_label, tally


def check_report_name(path: Path, force: bool, inputs: Iterable[object]) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a report's name ends in .html; for pictures use --figures")
    check_free(path, force, inputs)


def render_document(template: str, **values: object) -> str:
    """`template` is a path below this folder. It extends frame.html, and may use pieces.html."""
    # These take a second to import, and a command checks its report's name before any work.
    from importlib.metadata import version

    import jinja2
    from markupsafe import Markup

    from ftm_testbed.reports.marks import COLOURS
    from ftm_testbed.reports.rendering import to_svg

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        source_label=source_label, tally=tally, svg=lambda figure: Markup(to_svg(figure))
    )
    return environment.get_template(template).render(
        colours=COLOURS, version=version("ftm-testbed"), **values
    )
