"""PETSc's options database, which the command line, the environment and options files all fill."""

import ctypes
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from fsempi.errors import InputError
from fsempi.options import petsc_words
from fsempi.runtime.launch import petsc_arguments
from fsempi.runtime.parallel import PETSc


def everything() -> dict[str, str]:
    """Unlike asking for an option, this does not mark it as used."""
    return {name.lower(): value or "" for name, value in PETSc.Options().getAll().items()}


def ambient_method() -> dict[str, str]:
    return petsc_words.method_only(everything())


def with_ambient(given: str | None) -> str | None:
    """The whole method: the database's options, with `given` laid over them."""
    return petsc_words.to_text(ambient_method() | petsc_words.parse(given or "")) or None


def _swap(old: Mapping[str, str], new: Mapping[str, str]) -> None:
    database = PETSc.Options()
    for name in old:
        database.delValue(name)
    for name, value in new.items():
        database.setValue(name, value or None)


@contextmanager
def applied(method: str | None) -> Iterator[None]:
    """For a while, `method` is the only one in the database."""
    ambient, wanted = ambient_method(), petsc_words.parse(method or "")
    for name, value in wanted.items():
        if "python" in name and ambient.get(name) != value:
            raise InputError(
                f"-{name} would run code that a file names; if you trust it, give it on the "
                "command line too"
            )
    _swap(ambient, wanted)
    try:
        yield
    finally:
        _swap(wanted, ambient)


def unread() -> list[str]:
    """The options meant for fsempi that PETSc has not looked at."""
    typed = {word[1:].lower() for word in petsc_arguments}
    answer, found = ctypes.c_int(), []
    for name in everything():
        if name in typed or petsc_words.of_a_solver(name):
            # petsc4py gained this call only after the oldest version that we support.
            ctypes.CDLL(PETSc.__file__).PetscOptionsUsed(None, name.encode(), ctypes.byref(answer))
            found += [name] * (not answer.value)
    return found
