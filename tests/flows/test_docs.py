"""The manual's commands and queries work."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from flows.cli import build_parser, main
from pipeline.store.queries import named_queries, query_rows

CHECKOUT = Path(__file__).resolve().parents[2]
PAGES = {
    path.name: path.read_text() for path in [CHECKOUT / "README.md", *sorted(CHECKOUT.glob("docs/*.md"))]
}


def blocks(page, languages):
    return re.findall(rf"^```(?:{languages})\n(.*?)^```", PAGES[page], re.DOTALL | re.MULTILINE)


def commands(page):
    text = "".join(blocks(page, "sh|bash|console|cron")).replace("\\\n", " ")
    lines = re.findall(r"(?:^|\$ |bin/)drbaseline (.*?)(?: >.*)?$", text, re.MULTILINE)
    return [shlex.split(line, comments=True) for line in lines]


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)])
def test_every_command_is_understood(page):
    for arguments in commands(page):
        assert build_parser().parse_args(arguments).run_command


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sql")])
def test_every_query_runs_on_the_sample(sample_run, page):
    for query in blocks(page, "sql"):
        with query_rows(sample_run / "study.duckdb", query) as rows:
            assert rows.to_arrow_table().num_columns


def test_the_commands_for_running_and_querying_work(after_a_run, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(after_a_run[0].parent, tmp_path / "study"))
    # Those that need Prefect or Dask have tests of their own.
    direct = [
        arguments for arguments in commands("operations.md") if {"--no-prefect", "prune"} & set(arguments)
    ]
    assert len(direct) == 2
    for arguments in direct + commands("sql.md"):
        assert main(arguments) == 0, arguments


def test_every_ready_query_is_in_the_manual():
    assert re.findall(r"^\| `(\w+)` \|", PAGES["sql.md"], re.MULTILINE) == list(named_queries())
