"""`drbaseline methods`."""

import argparse
from pathlib import Path

HELP = "list the baseline methods and their parameters"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "study",
        type=Path,
        nargs="?",
        metavar="STUDY.toml",
        help="show this study's changes and own rules too",
    )


def run(arguments: argparse.Namespace) -> None:
    from pipeline.evaluation.methods import known_methods
    from pipeline.explain.catalogue import catalogue
    from pipeline.study.settings import load_study

    print(catalogue(known_methods(load_study(arguments.study) if arguments.study else None).values()))
