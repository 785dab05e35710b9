"""Streaming the entries and interval readings out of Green Button (ESPI) XML."""

import codecs
import math
import re
from array import array
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

import numpy as np

from drbaseline.ingest import limits
from drbaseline.ingest.cells.numbers import BAD, parse_number
from drbaseline.ingest.cells.stamps import NO_OFFSET, parse_stamp
from drbaseline.ingest.files.decoding import marked_encoding, read_opening
from drbaseline.ingest.journal import Journal

RESOURCES = frozenset({"UsagePoint", "MeterReading", "ReadingType", "IntervalBlock", "LocalTimeParameters"})
# The last row is Duke Energy's, which describes a block inside it and has no other resources.
_FIELDS = frozenset(
    ["kind", "uom", "powerOfTenMultiplier", "flowDirection", "accumulationBehaviour", "commodity",
     "intervalLength", "defaultQuality", "tzOffset", "dstOffset", "start", "tou", "consumptionTier",
     "dataQualifier", "servicePointId", "serviceType", "unitOfMeasure", "secondsPerInterval"]
)  # fmt: skip
_READING_FIELDS = frozenset({"start", "duration", "value", "quality"})
# Edited, from a reference day, interpolated, questionable, projected, mixed, normalised, and Duke's word.
ESTIMATED_QUALITIES = frozenset({"7", "8", "9", "10", "12", "13", "15", "ESTIMATED"})


@dataclass
class Resource:
    kind: str
    order: int
    links: dict[str, list[str]]  # by relation; shared by the resources of one entry
    first_reading: int
    last_reading: int = 0
    fields: dict[str, str] = field(default_factory=dict)

    def hrefs(self, *relations: str) -> list[str]:
        return [href for relation in relations for href in self.links.get(relation, [])]


class Document:
    """Resources, and the readings of all blocks in compact arrays. Titles and addresses are never kept."""

    def __init__(self, path: Path, journal: Journal) -> None:
        self.resources: list[Resource] = []
        self.lines = array("I")
        self.starts, self.durations, self.values = array("d"), array("d"), array("d")  # NaN if absent
        self.qualities = array("b")  # 1 estimated, 0 not, -1 unsaid
        self._journal = journal
        self._depth, self._text = 0, ""
        self._links: dict[str, list[str]] = {}
        self._resource: Resource | None = None
        self._reading: dict[str, str] | None = None
        self._parser = parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._open, self._close
        parser.CharacterDataHandler, parser.EntityDeclHandler = self._add_text, self._refuse_entity
        parser.SkippedEntityHandler = self._refuse_entity
        self._parse(path)

    def _parse(self, path: Path) -> None:
        # Only ASCII matters here, so a wrong declaration or a stray byte in a title does no harm.
        decoder = codecs.getincrementaldecoder(marked_encoding(read_opening(path)) or "utf-8")("replace")
        unparsed = position = 0
        try:
            with path.open("rb") as file:
                self._parser.Parse(decoder.decode(file.read(4096)).lstrip("\ufeff \t\r\n"))
                while piece := file.read(limits.MIB):
                    self._parser.Parse(decoder.decode(piece))
                    unparsed = unparsed + len(piece) if self._parser.CurrentByteIndex == position else 0
                    position = self._parser.CurrentByteIndex
                    if unparsed > limits.LINE_BYTES:
                        raise self._too_long()
            self._parser.Parse("", True)
        except expat.ExpatError as error:
            problem = (
                f"the XML is damaged or incomplete at line {error.lineno}: {expat.ErrorString(error.code)}."
            )
            raise self._journal.error(problem) from error

    def _too_long(self) -> Exception:
        return self._journal.error(
            f"an XML tag or text is longer than the limit of {limits.LINE_BYTES // limits.MIB} MiB."
        )

    def _refuse_entity(self, *_: object) -> None:
        raise self._journal.error(
            "the XML declares entities, which Green Button never needs. The limit is none."
        )

    def _add_text(self, text: str) -> None:
        self._text += text
        if len(self._text) > limits.LINE_BYTES:
            raise self._too_long()

    def _open(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        self._text = ""
        if self._depth > limits.XML_DEPTH:
            raise self._journal.error(f"the XML is nested deeper than the limit of {limits.XML_DEPTH}.")
        if self._reading is not None:
            return
        name = tag.rpartition(":")[2]
        if name == "IntervalReading" and self._resource:
            self._reading = {}
            self.lines.append(self._parser.CurrentLineNumber)
        elif name == "entry":
            self._links = {}
        elif name == "link":
            href = attributes.get("href", "").strip().rstrip("/")
            self._links.setdefault(attributes.get("rel", ""), []).append(href)
        elif name in RESOURCES:
            self._resource = Resource(name, len(self.resources), self._links, len(self.values))
            self.resources.append(self._resource)

    def _close(self, tag: str) -> None:
        self._depth -= 1
        name, text, self._text = tag.rpartition(":")[2], self._text, ""
        if self._reading is not None:
            if name in _READING_FIELDS:
                if name != "quality" or self._reading.get(name) not in ESTIMATED_QUALITIES:
                    self._reading[name] = text.strip()
            elif name == "readingQuality":
                self._reading.setdefault("quality", text.strip().upper())
            elif name == "IntervalReading":
                self._add_reading(self._reading)
                self._reading = None
        elif self._resource and name in _FIELDS:
            self._resource.fields.setdefault(name, text.strip())
        elif self._resource and name in RESOURCES:
            self._resource.last_reading = len(self.values)
            self._resource = None

    def _add_reading(self, reading: dict[str, str]) -> None:
        self.values.append(_number(reading.get("value")))
        self.starts.append(_seconds(reading.get("start")))
        self.durations.append(_number(reading.get("duration")))
        self.qualities.append(reading["quality"] in ESTIMATED_QUALITIES if "quality" in reading else -1)


def _seconds(text: str | None) -> float:
    """Since 1970. Some feeds write a date and time with its offset instead."""
    seconds = _number(text)
    if seconds == BAD and (stamp := parse_stamp(text or "")).offset != NO_OFFSET:
        return 60.0 * (stamp.wall - stamp.offset)
    return seconds


def _number(text: str | None) -> float:
    if not text:
        return math.nan
    return float(text) if text.isascii() and text.isdigit() else BAD if "," in text else parse_number(text)


class Links:
    """Finds the resource of one kind that another belongs to. Feeds differ in which way they link."""

    def __init__(self, document: Document, kind: str) -> None:
        self.all = [resource for resource in document.resources if resource.kind == kind]
        self._orders = [resource.order for resource in self.all]
        self._by_self, self._by_link = defaultdict(list), defaultdict(list)
        for resource in self.all:
            for href in resource.hrefs("self"):
                self._by_self[_path(href)].append(resource)
            for href in resource.hrefs("related", "up"):
                self._by_link[_path(href)].append(resource)

    def linked(self, to: Resource) -> Resource | None:
        own = [_path(href) for href in to.hrefs("self", "up")]
        parents = [path.rsplit("/", depth)[0] for path in own for depth in (0, 1, 2)]
        searches = [
            (self._by_self, map(_path, to.hrefs("related"))),
            (self._by_link, own),
            (self._by_self, parents),
        ]
        for index, paths in searches:
            if found := [resource for path in paths for resource in index.get(path, [])]:
                # An address used twice belongs to the usage point that it follows.
                return min(
                    found,
                    key=lambda resource: (resource.order > to.order + 1, abs(resource.order - to.order)),
                )
        return None

    def linked_or_last(self, to: Resource) -> Resource | None:
        before = int(np.searchsorted(self._orders, to.order)) if len(self.all) > 1 else len(self.all)
        return self.linked(to) or (self.all[before - 1] if before else None)


def _path(href: str) -> str:
    return re.sub(r"^https?://[^/]+", "", href).strip("/").lower()
