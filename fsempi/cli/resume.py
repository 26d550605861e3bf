"""Continue an interrupted run, or extend a finished one, on any number of ranks."""

from argparse import Namespace

import fsempi
from fsempi.cli.arguments import Parser, add_options, given_options
from fsempi.cli.console import Console
from fsempi.cli.summary import conclude


def add_arguments(parser: Parser) -> None:
    parser.add_argument("file", metavar="FILE", help="the result file")
    add_options(parser, ("t_end", "checkpoint_every", "max_wall"))


def execute(arguments: Namespace, console: Console) -> int:
    options = given_options(arguments)
    return conclude(
        console, fsempi.resume(arguments.file, progress=console.run_progress, **options)
    )
