"""The `design` command's work: a design from the study's files, with no run kept."""

import tempfile
from pathlib import Path

from pipeline.errors import InputError
from pipeline.evaluation.context import Results
from pipeline.evaluation.run import design_program
from pipeline.ingest.study import ingest_study
from pipeline.progress import log
from pipeline.store.faults import is_disk_full
from pipeline.store.workspace import open_workspace
from pipeline.study.settings import Study


def design_study(study: Study, out: Path) -> Results:
    """A run's files in `out` stay as they are."""
    with _scratch_in(out) as scratch, open_workspace(Path(scratch, "design.duckdb")) as workspace:
        ingest_study(study, workspace)
        results = design_program(study, workspace)
    for notice in results.notices:
        log.info(notice.message)
    return results


def _scratch_in(out: Path) -> tempfile.TemporaryDirectory[str]:
    """Beside the outputs, since the system's temporary folder may be too small for the readings."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        return tempfile.TemporaryDirectory(prefix=".design-", dir=out)
    except OSError as error:
        if is_disk_full(error):
            raise
        raise InputError(f"{out}: cannot write in this folder: {error.strerror}") from error
