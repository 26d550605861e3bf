"""Draw a run: by default an overview sheet, as a PNG beside the file.

Several files are overlaid in one plot of the velocity.
"""

import os
from argparse import Namespace

import fsempi
from fsempi.cli.arguments import Parser, add_output, checked
from fsempi.cli.console import Console
from fsempi.errors import InputError
from fsempi.options import values

# Each kind's function in fsempi.plots, its fixed arguments, and the flags that it takes.
_KINDS: dict[str, tuple[str, dict[str, bool], tuple[str, ...]]] = {
    "overview": ("overview", {}, ("xlim",)),
    "worldsheet": ("worldsheet", {}, ("xlim",)),
    "velocity": ("velocity", {}, ()),
    "energy": ("energy_split", {}, ()),
    "positions": ("position_measures", {}, ()),
    "velocities": ("position_measures", {"velocities": True}, ()),
    "profiles": ("profiles", {}, ("xlim", "times")),
    "modes": ("mode_energies", {}, ("count",)),
    "animation": ("animate", {}, ("xlim",)),
}


def add_arguments(parser: Parser) -> None:
    number = checked(values.number)
    parser.add_argument("files", nargs="+", metavar="FILE", help="result files")
    parser.add_argument("--kind", type=checked(values.choice(*_KINDS)), metavar="|".join(_KINDS))
    add_output(parser, "a .png, .pdf or .svg file; .gif or .mp4 for an animation")
    parser.add_argument(
        "--xlim", nargs=2, type=number, metavar=("LEFT", "RIGHT"), help="the range of x"
    )
    parser.add_argument("--times", nargs="+", type=number, metavar="T", help="of the profiles")
    parser.add_argument("--count", type=checked(values.count), help="of the modes (default: 40)")


def execute(arguments: Namespace, console: Console) -> int:
    several = len(arguments.files) > 1
    kind = arguments.kind or ("velocity" if several else "overview")
    if several and kind != "velocity":
        raise InputError(f"only the velocity can be overlaid; give one file for {kind}")
    function, fixed, takes = _KINDS[kind]
    flags = {n: getattr(arguments, n) for n in ("xlim", "times", "count") if getattr(arguments, n)}
    if unused := flags.keys() - set(takes):
        raise InputError(f"--{min(unused)} does not apply to the {kind} plot")
    ending = "" if kind == "overview" else "-overlay" if several else f"-{kind}"
    ending += ".gif" if kind == "animation" else ".png"
    path = arguments.output or os.path.splitext(arguments.files[0])[0] + ending
    if kind != "animation" and not path.lower().endswith((".png", ".pdf", ".svg")):
        raise InputError(f"cannot tell what format {path} is; end it in .png, .pdf or .svg")
    runs = [fsempi.load(file) for file in arguments.files]
    from matplotlib.figure import Figure

    from fsempi.storage.outputs import new_file

    draw = getattr(fsempi.plots, function)
    if kind == "animation":
        draw(runs[0], path, overwrite=arguments.overwrite, **flags)
    else:
        with new_file(path, arguments.overwrite) as draft:
            if kind == "overview":
                figure = draw(runs[0], **flags)
            else:
                figure = Figure(figsize=(6.4, 4.4), layout="constrained")
                draw(runs if several else runs[0], figure.add_subplot(), **fixed, **flags)
            figure.savefig(draft, dpi=150)
    console.result({"kind": kind, "output": path}, path)
    return 0
