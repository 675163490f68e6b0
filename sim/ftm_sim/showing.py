"""What lets a result show itself in a notebook, and give its charts and its table.

Results lie below the code that draws them. So a result only asks the presenter, which the top
floor hands down when it is imported. Without a presenter, a result still has its short repr.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol

from ftm_drivers.errors import FtmError

if TYPE_CHECKING:
    import altair as alt
    import pyarrow as pa


class Presenter(Protocol):
    def html_of(self, result: Shown) -> str: ...

    def charts_of(self, result: Shown, *args: Any, **options: Any) -> dict[str, Any]: ...

    def table_of(self, result: Shown, *args: Any, **options: Any) -> pa.Table: ...


_load_presenter: Callable[[], Presenter] | None = None


def present_with(load: Callable[[], Presenter]) -> None:
    """`load` is not called until a result is shown, so it may import heavy libraries."""
    global _load_presenter
    _load_presenter = load


def _presenter() -> Presenter:
    if _load_presenter is None:
        raise FtmError("charts and tables are drawn by ftm_testbed; import that package first")
    return _load_presenter()


class Shown:
    """The first base class of a result. The result defines `_headline`."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "__repr__" not in vars(cls):
            # A dataclass writes its own repr, unless the class itself has one.
            cls.__repr__ = Shown.__repr__  # type: ignore[method-assign]

    def _headline(self) -> str:
        """Say in one line what this result is."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self._headline()}>"

    def __str__(self) -> str:
        return repr(self)

    def _repr_html_(self) -> str | None:
        return None if _load_presenter is None else _presenter().html_of(self)

    def charts(self, *args: Any, **options: Any) -> dict[str, alt.TopLevelMixin]:
        """Return this result's Altair charts, by name."""
        return _presenter().charts_of(self, *args, **options)

    def table(self, *args: Any, **options: Any) -> pa.Table:
        """Return this result as a tidy pyarrow table.

        For pandas, call its `to_pandas()`. For Polars, give it to `polars.DataFrame`.
        """
        return _presenter().table_of(self, *args, **options)
