"""Prints `simulate` as a stub. Editors read source, and never see what the schema adds to it."""

import inspect
import textwrap

import fsempi

HEAD = """\
# Made from the schema by scripts/write-stub.
# fmt: off
from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike
from typing import Any

from fsempi.results.run import Run
from fsempi.simulation.loop import Progress
from fsempi.simulation.timetable import Monitor

def simulate(
    *,"""
OWN_TYPES = {"monitors": "Monitor | Iterable[Monitor]", "progress": "Progress | None"}

print(HEAD)
for name, parameter in inspect.signature(fsempi.simulate).parameters.items():
    if parameter.kind is parameter.KEYWORD_ONLY:
        spelt = parameter.annotation if isinstance(parameter.annotation, str) else "Any"
        print(f"    {name}: {OWN_TYPES.get(name, spelt)} = {parameter.default!r},")
print("    **options: Any,\n) -> Run:")
print(textwrap.indent(f'"""{fsempi.simulate.__doc__}\n"""', "    "))
