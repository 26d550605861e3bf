"""Summarise a result file, even while its run goes on."""

import os
from argparse import Namespace

import fsempi
from fsempi.cli.arguments import Parser
from fsempi.cli.console import Console, table
from fsempi.cli.summary import describe, describe_boundary


def add_arguments(parser: Parser) -> None:
    parser.add_argument("file", metavar="FILE", help="the result file")
    parser.add_argument(
        "--radiation", action="store_true",
        help="add the energy and momentum gone left and right, and the kink's late motion",
    )  # fmt: skip


def execute(arguments: Namespace, console: Console) -> int:
    from fsempi.results.reader import holds_boundary_problem, load_run, load_summary

    path = os.path.abspath(arguments.file)
    is_run = not holds_boundary_problem(path)
    summary = load_summary(path) if is_run else fsempi.load(path).summary
    notes = [f"warning: {text}" for text in summary["warnings"]] + [summary["message"]]
    text = (describe if is_run else describe_boundary)(summary, path)
    text = "\n".join([text, *filter(None, notes)])
    if arguments.radiation:
        run = load_run(path)
        totals = {n: v for n, v in run.radiation()._asdict().items() if isinstance(v, float)}
        summary |= {"radiation": totals, "late_motion": run.late_motion()._asdict()}
        for title, key in (("Radiation", "radiation"), ("The kink's late motion", "late_motion")):
            text += f"\n\n{title}:\n{table(summary[key].items(), 8)}"
    console.result(summary | {"output": path}, text)
    return 0
