"""The rows of an HTML table or an XML spreadsheet, which many systems export as '.xls'."""

import re
from html.parser import HTMLParser

from bayesdiag.reading import limits
from bayesdiag.reading.workbooks import Merge

_ROWS, _CELLS = ("tr", "row"), ("td", "th", "cell")


def is_markup(text: str) -> bool:
    return bool(re.match(r"(?i)\s*<(!doctype|!--|\?xml|html|head|meta|body|style|table|div)", text))


class Tables(HTMLParser):
    """The rows of all its tables, one below another."""

    def __init__(self, text: str, name: str) -> None:
        super().__init__()
        self.rows: list[list[object]] = []
        self.merges: list[Merge] = []
        self._name, self._cells = name, 0
        self._taken: dict[int, int] = {}  # column -> the last row of the cell that spans it
        self._text: list[str] | None = None
        self._across = 1
        self.feed(text)
        self._end_cell()

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in _ROWS:
            self._end_cell()
            self.rows.append([])
        elif tag in _CELLS and self.rows:
            self._end_cell()
            self._start_cell(
                {key: int(size) for key, size in attrs if size and re.fullmatch(r"\d{1,9}", size)}
            )
        elif tag in ("br", "p"):
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag in (*_ROWS, *_CELLS, "table"):
            self._end_cell()

    def handle_data(self, data: str) -> None:
        if self._text is not None:
            self._text.append(data)

    def _start_cell(self, sizes: dict[str, int]) -> None:
        row, column = len(self.rows) - 1, max(len(self.rows[-1]), sizes.get("ss:index", 1) - 1)
        while self._taken.get(column, -1) >= row:
            column += 1
        self._across = sizes.get("colspan") or 1 + sizes.get("ss:mergeacross", 0)
        self._cells += column + self._across - len(self.rows[-1])
        limits.check(f"Columns in {self._name}", column + self._across, limits.COLUMNS)
        limits.check(f"Cells in {self._name}", self._cells, limits.WORKBOOK_CELLS)
        if below := (sizes.get("rowspan") or 1 + sizes.get("ss:mergedown", 0)) - 1:
            self._taken |= dict.fromkeys(range(column, column + self._across), row + below)
            self.merges.append(Merge(row, row + below, column))
        self.rows[-1] += [""] * (column - len(self.rows[-1]))
        self._text = []

    def _end_cell(self) -> None:
        if self._text is not None:
            self.rows[-1] += [" ".join("".join(self._text).split()), *[""] * (self._across - 1)]
        self._text = None
