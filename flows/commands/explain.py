"""`drbaseline explain`."""

import argparse

from drbaseline.flows.launch import add_database

HELP = "show one baseline's days, adjustment and arithmetic, down to the payment"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_database(parser)
    parser.add_argument("--resource", required=True, metavar="ID", help="a meter's id, or a pool's")
    parser.add_argument(
        "--event", required=True, metavar="ID", help="a real or proxy event's id, or its date"
    )
    parser.add_argument("--method", default="caiso_10_10", metavar="NAME", help="default: %(default)s")


def run(arguments: argparse.Namespace) -> None:
    from drbaseline.explain.rebuild import rebuild
    from drbaseline.explain.text import explanation

    print(explanation(rebuild(arguments.db, arguments.resource, arguments.event, arguments.method)))
