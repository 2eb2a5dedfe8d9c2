"""Results as tables, and as a page."""

import html
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from . import _native
from ._errors import ConvoyError
from ._summary import Summary

if TYPE_CHECKING:
    import geopandas
    import pandas
    import polars

_ROWS_SHOWN = 10


class Report:
    """The HTML page of the convoys, with a map. It shows inline in a notebook."""

    def __init__(self, page: str) -> None:
        self.html = page

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the page, which needs no other file and no network."""
        Path(path).write_bytes(self.html.encode())

    def _repr_html_(self) -> str:
        # The frame keeps the page's script and styles apart from the notebook's.
        return (
            f'<iframe srcdoc="{html.escape(self.html)}" sandbox="allow-scripts" title="Convoys" '
            'style="width: 100%; height: 700px; border: 0"></iframe>'
        )


class Result:
    """A table of results or events. Whatever reads Arrow takes it as it is.

    >>> import convoy_detector as cd, pyarrow as pa
    >>> convoys = cd.detect(frame, min_ticks=10, distance=50)
    >>> len(convoys), pa.table(convoys)["distance"].to_pylist(), convoys.summary.reports
    (1, [2900.0], 120)
    >>> convoys.to_geopandas().geom_type.tolist()
    ['LineString']
    """

    def __init__(
        self,
        batches: _native.Batches,
        summary: Summary,
        analysis: _native.Analysis | None = None,
        crs: Any = None,
    ) -> None:
        self._table, self._analysis, self._crs = pa.table(batches), analysis, crs
        self.summary = summary

    def __arrow_c_stream__(self, requested_schema: object | None = None) -> object:
        return self._table.__arrow_c_stream__(requested_schema)

    def __len__(self) -> int:
        return len(self._table)

    def to_arrow(self) -> pa.Table:
        return self._table

    def to_pandas(self) -> "pandas.DataFrame":
        return self._table.to_pandas()

    def to_polars(self) -> "polars.DataFrame":
        import polars

        return polars.DataFrame(self._table)

    def to_geopandas(self) -> "geopandas.GeoDataFrame":
        """Adds the path of each group's centre as a line."""
        import geopandas

        frame = pa.table(self._with_reports("paths").table(True)).to_pandas()
        frame["geometry"] = geopandas.GeoSeries.from_wkb(frame["geometry"])
        return geopandas.GeoDataFrame(frame, geometry="geometry", crs=self._crs)

    def report(self) -> Report:
        """The page of these results, without a second search."""
        return Report(self._with_reports("a page").page())

    def _with_reports(self, wanted: str) -> _native.Analysis:
        if self._analysis is None:
            sources = "`detect`, `encounters` or `journeys`"
            raise ConvoyError(f"only a result straight from {sources} has {wanted}")
        return self._analysis

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_analysis": None}

    def __repr__(self) -> str:
        return f"<Result of {len(self):,} rows: {', '.join(self._table.column_names)}>"

    def _repr_html_(self) -> str:
        def row(tag: str, cells: Any) -> str:
            return "".join(["<tr>", *(f"<{tag}>{html.escape(str(it))}</{tag}>" for it in cells)])

        rows = self._table.slice(0, _ROWS_SHOWN).to_pylist()
        body = row("th", self._table.column_names) + "".join(row("td", it.values()) for it in rows)
        note = f"{len(rows)} of {len(self):,} rows\n{self.summary}"
        return f"<table>{body}</table><pre>{html.escape(note)}</pre>"
