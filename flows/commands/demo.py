"""`drbaseline demo`."""

import argparse

from drbaseline.bundled import SAMPLE_DIR
from drbaseline.flows.launch import add_no_prefect, add_out, launch

HELP = "run the bundled sample, a simulated California utility, from start to finish"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_out(parser, default="out/demo")
    add_no_prefect(parser)


def run(arguments: argparse.Namespace) -> None:
    launch(SAMPLE_DIR / "study.toml", arguments.out, no_prefect=arguments.no_prefect)
