import pytest

from drbaseline import steps
from drbaseline.store.workspace import open_workspace
from tests.flows.studies import READINGS, add_bad_file, add_day, count, published


def run_unattended(study_file, out):
    return steps.run_study(steps.read_study(study_file), out, unattended=True)


def test_nothing_is_done_when_nothing_has_changed(after_a_run):
    study_file, out = after_a_run
    before = published(out)
    (study_file.parent / "readings" / "first.parquet").touch()
    assert run_unattended(study_file, out).summary == steps.UNCHANGED
    assert published(out) == before


def ingest_only(study_file, out):
    add_day(study_file)
    with open_workspace(out / steps.DATABASE) as workspace:
        steps.ingest(steps.read_study(study_file), workspace)


def evaluate_only(study_file, out):
    with open_workspace(out / steps.DATABASE) as workspace:
        steps.evaluate(steps.read_study(study_file), workspace)


CHANGES = {
    "a new file": lambda study_file, _: add_day(study_file),
    "a setting": lambda study_file, _: study_file.write_text(study_file.read_text() + "seed = 1\n"),
    "a deleted report": lambda _, out: (out / "report.pdf").unlink(),
    "readings loaded but not evaluated": ingest_only,
    "results not yet reported": evaluate_only,
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_calls_for_a_run(after_a_run, change):
    study_file, out = after_a_run
    assert steps.is_up_to_date(steps.read_study(study_file), out)
    CHANGES[change](study_file, out)
    assert not steps.is_up_to_date(steps.read_study(study_file), out)


def test_a_new_version_calls_for_a_run(after_a_run, monkeypatch):
    study_file, out = after_a_run
    monkeypatch.setattr(steps, "version", lambda _: "99")
    assert not steps.is_up_to_date(steps.read_study(study_file), out)


def test_a_bad_file_is_set_aside_and_warned_of_every_time_while_the_others_load(after_a_run):
    study_file, out = after_a_run
    added = add_day(study_file)
    add_bad_file(study_file)
    first, second = run_unattended(study_file, out), run_unattended(study_file, out)
    assert count(out / steps.DATABASE, "readings") == READINGS + len(added)
    assert count(out / steps.DATABASE, "runs") == 2
    assert second.summary == steps.UNCHANGED != first.summary
    for outcome in (first, second):
        assert outcome.markdown().startswith("**Warning") and "bad.csv" in outcome.markdown()
    assert "bad.csv" in (out / "report.html").read_text()
