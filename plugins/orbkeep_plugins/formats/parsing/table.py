"""Delimited tables, whatever their delimiter and whatever stands above the header."""

import csv
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any, Self

from orbkeep.io import Source

_DELIMITERS = ",;\t| "
_TITLE_LINES = 200
_RIVAL_LINES = 20


@dataclass(frozen=True)
class Table:
    source: Source
    header: list[str]
    header_line: int
    delimiter: str

    @classmethod
    def find(cls, source: Source, headings: Callable[[list[str]], int]) -> Self | None:
        """`headings` counts the cells that name columns, and gives 0 for a line that is no header."""
        found = []
        for number, line in islice(source.lines(), _TITLE_LINES):
            for delimiter in filter(line.__contains__, _DELIMITERS):
                cells = _header_cells(line, delimiter)
                # Prose has spaces too, and may well speak of a time and a sensor.
                if (count := headings(cells)) and (delimiter != " " or 2 * count > len(cells)):
                    found.append(((count, not line.startswith("#")), cls(source, cells, number, delimiter)))
            if found and number >= found[0][1].header_line + _RIVAL_LINES:
                break
        return max(found, key=lambda each: each[0])[1] if found else None

    def rows(self, report: bool = True) -> Iterator[tuple[int, list[str]]]:
        """Each row's line, and as many trimmed cells as the header has. Empty rows and comments are passed over."""
        lines = islice(self.source.lines(), self.header_line, None)
        reader = _reader((line.strip(" ") + "\n" for _, line in lines), self.delimiter)
        width, problem = len(self.header), self.source.problem if report else lambda *_: None
        while True:
            number = self.header_line + reader.line_num + 1
            try:
                cells = list(map(str.strip, next(reader)))
            except StopIteration:
                return
            except csv.Error:
                problem(number, "a quotation mark is unpaired or misplaced", "Put quotes around whole cells only")
                continue
            if not any(cells) or cells == self.header or (cells[0].startswith("#") and len(cells) != width):
                continue
            if any(cells[width:]):
                fix = f"Put quotes around any cell that holds {self.delimiter!r}"
                problem(number, f"the row has {len(cells)} cells, and the header {width}", fix)
            elif len(cells) < width and self._may_have_lost_cells(number):
                problem(number, f"the row has {len(cells)} cells, and the header {width}", "Complete or remove it")
            elif cells[0].startswith("#") and cells[0] != "#" * len(cells[0]):
                if report:
                    self.source.notice(number, "a row that starts with # was taken for a comment")
            else:
                yield number, cells if len(cells) == width else (cells + [""] * width)[:width]

    def _may_have_lost_cells(self, line: int) -> bool:
        """Some programs leave out a row's empty last cells. But spaces hide which cell is empty, and files get cut."""
        return self.delimiter == " " or line == self._unfinished_line

    @cached_property
    def _unfinished_line(self) -> int:
        return self.source.text.count("\n") + 1


def _reader(lines: Iterator[str], delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)


def _header_cells(line: str, delimiter: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(_reader(iter([line.lstrip("# ").rstrip(" ")]), delimiter), [])]
    except csv.Error:
        return []
