"""The study file's `[settlement]` section."""

from drbaseline.study.section import Section


class Settlement(Section):
    by: str = "meter"
    method: str | None = None
