"""`drbaseline design`."""

import argparse
from pathlib import Path

from flows.launch import add_out

HELP = "find the self-report program of least total cost at which participants still gain"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", type=Path, metavar="STUDY.toml", help="the study file")
    add_out(parser)


def run(arguments: argparse.Namespace) -> None:
    from pipeline.program.design_command import design_study
    from pipeline.report.design_answer import write_design
    from pipeline.steps import read_study

    study = read_study(arguments.study)
    print(write_design(study, design_study(study, arguments.out), arguments.out))
