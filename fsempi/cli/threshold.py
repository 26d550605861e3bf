"""Find the epsilon at which X is lost before t_end."""

from argparse import Namespace

import fsempi
from fsempi.cli.arguments import Parser, add_study_options, checked, given_options
from fsempi.cli.console import EXIT_CODES, Console
from fsempi.options import values


def add_arguments(parser: Parser) -> None:
    add_study_options(parser, None)
    parser.add_argument(
        "--bracket", nargs=2, required=True, type=checked(values.number), metavar=("LO", "HI"),
        help="two values of epsilon, of which just one loses X",
    )  # fmt: skip
    parser.add_argument(
        "--precision",
        type=checked(values.positive),
        default=1e-3,
        help="the final width (default: 0.001)",
    )


def execute(arguments: Namespace, console: Console) -> int:
    options = given_options(arguments)
    found = fsempi.threshold(
        arguments.bracket, arguments.precision, ranks_per_run=arguments.ranks_per_run or 1,
        progress=lambda keeps, loses: console.note(f"X kept at {keeps:.6g}, lost at {loses:.6g}"),
        **options,
    )  # fmt: skip
    text = "interrupted; start again from the last bracket shown"
    if found["status"] == "complete":
        coarse = found["coarse"]
        text = (
            f"X is lost before t = {found['t_end']:g} from epsilon = {found['epsilon']:.8g} "
            f"+- {found['uncertainty']:.1e}\non {found['sites']} sites; "
            f"{coarse['sites']} sites gave {coarse['epsilon']:.8g}; {found['runs']} runs"
        )
    console.result(found, text)
    return EXIT_CODES[found["status"]]
