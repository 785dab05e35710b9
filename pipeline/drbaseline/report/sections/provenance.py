"""What is needed to make the same report again."""

from drbaseline.report.columns import identifiers, numbers, words
from drbaseline.report.document import Block, Paragraph, Section, Table
from drbaseline.report.results import Results
from drbaseline.wording import counted

MOST_FILES = 40


def provenance(results: Results) -> Section:
    run, settings = results.run, results.rows("settings")
    text = (
        f"Run {run['run_id']} finished at {results.local(run['finished_at']):%Y-%m-%d %H:%M}, on "
        f"drbaseline {run['version']} with seed {run['seed']}. Times are in {run['timezone']}, and load is "
        f"settled every {counted(run['interval_minutes'], 'minute')}. The tables behind this report are in "
        "report.xlsx, and in full in the study's database."
    )
    columns = [words(name.capitalize(), (row[name] for row in settings)) for name in ("setting", "value")]
    blocks: list[Block] = [Paragraph(text), _inputs_table(results)]
    return Section("Provenance", [*blocks, Table("Settings, defaults included", columns, folded=True)])


def _inputs_table(results: Results) -> Table:
    rows = results.rows("sources")[:MOST_FILES]
    n_files = results.total_rows("sources")
    columns = [
        words("File", (row["source"] for row in rows)),
        words("Holds", (row["kind"] for row in rows)),
        numbers("Rows", rows, "rows", 0),
        identifiers("SHA-256", (row["sha256"] for row in rows)),
    ]
    note = f"These are {len(rows)} of {n_files:,} files. View sources lists all." * (n_files > len(rows))
    return Table("Input files", columns, note=note)
