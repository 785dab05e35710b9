"""Following the links between the entries of a Green Button feed."""

import re
from collections import defaultdict

import numpy as np

from pipeline.ingest.espi import Document, Resource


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
