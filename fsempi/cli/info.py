"""Summarise a result file, even while its run goes on."""

import os
from argparse import Namespace

from fsempi.cli.arguments import Parser
from fsempi.cli.console import Console
from fsempi.cli.summary import describe


def add_arguments(parser: Parser) -> None:
    parser.add_argument("file", metavar="FILE", help="the result file")


def execute(arguments: Namespace, console: Console) -> int:
    from fsempi.results.reader import load_summary

    path = os.path.abspath(arguments.file)
    summary = load_summary(path)
    notes = [f"warning: {text}" for text in summary["warnings"]] + [summary["message"]]
    text = "\n".join([describe(summary, path), *filter(None, notes)])
    console.result(summary | {"output": path}, text)
    return 0
