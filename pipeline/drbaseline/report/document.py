"""A report as plain data. The page, the PDF and the workbook are each drawn from one `Document`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum


class Basis(StrEnum):
    """What a table or figure rests on."""

    METERED = "Metered"
    ESTIMATED = "Estimated from the meters"
    MODELLED = "Modelled"
    HONEST = "Metered. Self-reports: modelled"
    MIXED = "Honest: metered. Gamed and self-reported: modelled"


@dataclass(frozen=True)
class Paragraph:
    text: str
    lead: str = ""  # set in bold before the text
    kind: str = field(default="paragraph", init=False)


@dataclass(frozen=True)
class Cell:
    text: str
    detail: str = ""  # smaller, after the text: an interval, say
    colour: str = ""  # the method's, shown as a dot
    number: float | None = None  # unrounded, for the workbook


@dataclass(frozen=True)
class Column:
    heading: str
    cells: Sequence[Cell]
    numeric: bool = False
    unspaced: bool = False  # ids and hashes, which a narrow page may break anywhere

    @property
    def longest_detail(self) -> int:
        return max(len(cell.detail) for cell in self.cells)


@dataclass(frozen=True)
class Table:
    caption: str
    columns: Sequence[Column]
    basis: Basis | None = None
    note: str = ""
    folded: bool = False  # for look-up: closed on the page until asked for
    kind: str = field(default="table", init=False)

    @property
    def rows(self) -> list[tuple[Cell, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))


@dataclass(frozen=True)
class Panel:
    """One chart, as wide as a phone. Wider pages set two side by side."""

    title: str
    svg: str


@dataclass(frozen=True)
class Figure:
    caption: str
    panels: Sequence[Panel]
    basis: Basis | None = None
    note: str = ""
    kind: str = field(default="figure", init=False)


Block = Paragraph | Table | Figure


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Omitted:
    """A section with no data."""

    title: str
    needs: str  # a sentence on what would fill it


@dataclass(frozen=True)
class Answer:
    question: str
    gist: str  # one sentence, for a reader who reads no further
    detail: str = ""

    @property
    def text(self) -> str:
        return f"{self.gist} {self.detail}".strip()


@dataclass(frozen=True)
class FirstPage:
    title: str
    scope: str
    warnings: Sequence[str]
    finding: str
    answers: Sequence[Answer]
    table: Table


@dataclass(frozen=True)
class Document:
    first_page: FirstPage
    sections: Sequence[Section]
    omitted: Sequence[Omitted]
    footer: str
