"""PETSc's options as text, and which of them can change a result."""

import re
import shlex
from collections.abc import Mapping
from typing import Any

from fsempi.errors import InputError

_NAME = re.compile(r"-[A-Za-z]\w*$")
_OF_A_SOLVER = re.compile(r"(kink_|bvp_)?(ts|snes|ksp|pc|npc|mat_mffd)_")
_ONLY_REPORTS = re.compile(r"_(view|monitor|converged_reason|converged_rate|draw)|trajectory")


def parse(text: str) -> dict[str, str]:
    """Each name without its dash, and its value or an empty one."""
    found: dict[str, str] = {}
    name = None
    try:
        words = shlex.split(text)
    except ValueError as error:
        raise InputError(f"cannot read {text!r}: {error}") from None
    for word in words:
        if _NAME.match(word):
            name = word[1:].lower()
            found[name] = ""
        elif name:
            found[name], name = word, None
        else:
            raise InputError(f"expected a PETSc option such as -ts_rk_type, got {word!r}")
    return found


def to_text(options: Mapping[str, str]) -> str:
    """One spelling for each set of options, so that equal methods compare equal."""
    pairs = ((f"-{name}", value) for name, value in sorted(options.items()))
    return shlex.join(word for pair in pairs for word in pair if word)


def of_a_solver(name: str) -> bool:
    return _OF_A_SOLVER.match(name) is not None


def method_only(options: Mapping[str, str]) -> dict[str, str]:
    return {n: v for n, v in options.items() if of_a_solver(n) and not _ONLY_REPORTS.search(n)}


def read_method(text: Any) -> str:
    if not isinstance(text, str):
        raise InputError(f'expected text such as "-ts_rk_type 5dp", got {text!r}')
    options = parse(text)
    if not options:
        raise InputError("must not be empty")
    if others := options.keys() - method_only(options).keys():
        raise InputError(
            f"-{min(others)} is no part of the method; give it on the command line or in "
            "PETSC_OPTIONS"
        )
    return to_text(options)
