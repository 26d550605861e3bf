"""Parses the command line, runs one command, and turns its outcome into an exit code."""

import sys
import time
import traceback
from collections.abc import Sequence
from importlib import import_module

from fsempi.cli.arguments import Parser, split_petsc_options
from fsempi.cli.console import Console, is_speaker
from fsempi.errors import FsempiError, InputError
from fsempi.options.values import suggestion
from fsempi.runtime import launch, signals
from fsempi.version import __version__

# Each is a module here with `add_arguments` and `execute`. True if all ranks take part.
COMMANDS = {
    "run": True, "resume": True, "info": False, "kink": False, "spectrum": False,
    "perturb": False, "sweep": True, "converge": True, "threshold": True, "plot": False,
    "export": False, "bvp": True, "doctor": True,
}  # fmt: skip


def make_parser() -> Parser:
    parser = Parser(
        prog="fsempi", description="Solve the forced soliton equation on PETSc and MPI."
    )
    parser.add_argument("--version", action="version", version=f"fsempi {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name in COMMANDS:
        module = import_module(f"fsempi.cli.{name}")
        summary = (module.__doc__ or "").splitlines()[0]
        command = commands.add_parser(name, help=summary, description=module.__doc__)
        module.add_arguments(command)
        command.add_argument("--json", action="store_true", help="print one JSON object")
        command.set_defaults(execute=module.execute, parser=command)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    launch.default_to_one_thread()
    with Console(as_json="--json" in words and not {"-h", "--help"} & set(words)) as console:
        try:
            return _dispatch(words, console)
        except FsempiError as error:
            console.fail(str(error))
            if not is_speaker() and "mpi4py.MPI" not in sys.modules:
                time.sleep(2)  # the launcher ends rank 0 as soon as this one exits
            return 2 if isinstance(error, InputError) else 1
        except KeyboardInterrupt:
            return 130
        except Exception as error:
            parallel = sys.modules.get("fsempi.runtime.parallel")
            if parallel and parallel.MPI.COMM_WORLD.size > 1:
                parallel.abort(error)
            traceback.print_exception(error)
            console.fail(repr(error))
            return 1


def _dispatch(words: list[str], console: Console) -> int:
    if words and not words[0].startswith("-") and words[0] not in COMMANDS:
        hint = suggestion(words[0], COMMANDS) or f" The commands are {', '.join(COMMANDS)}."
        raise InputError(f"unknown command {words[0]!r}.{hint}")
    ours, launch.petsc_arguments[:] = split_petsc_options(words)
    parser = make_parser()
    arguments, extras = parser.parse_known_args(ours)
    if extras:
        getattr(arguments, "parser", parser).refuse(extras[0])
    if arguments.command is None:
        parser.print_help()
        return 0
    if COMMANDS[arguments.command]:
        signals.defer()
    elif not is_speaker():
        return 0
    elif launch.petsc_arguments:
        unused = " ".join(launch.petsc_arguments)
        console.note(f"warning: unused PETSc options: {unused}. This command does not use PETSc")
    return int(arguments.execute(arguments, console))
