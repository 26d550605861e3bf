"""Lets a package name its API without paying for the imports until they are used."""

import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any


def lazy_names(package: str, **homes: str) -> Callable[[str], Any]:
    """A module `__getattr__` that finds each name in its home module, or as that module."""

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        module = import_module(f"{package}.{homes[name]}")
        # Importing a module binds its name in the package, over any function of that name.
        found = vars(module).get(name, module)
        setattr(sys.modules[package], name, found)
        return found

    return find


def lazy_listing(package: str) -> Callable[[], list[str]]:
    """A module `__dir__` that shows completion and `help` the names not loaded yet."""
    return lambda: sorted({*vars(sys.modules[package]), *sys.modules[package].__all__})
