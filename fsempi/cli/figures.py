"""Figures into files."""

from collections.abc import Callable
from typing import Any


def save_figure(path: str, make: Callable[[], Any], overwrite: bool = True) -> None:
    from fsempi.storage.outputs import new_file

    with new_file(path, overwrite) as draft:
        make().savefig(draft, dpi=150)


def save_plot(path: str, draw: Callable[[Any], Any], overwrite: bool = True) -> None:
    """`draw` gets the axes of a figure of the usual size, and returns them."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4.4), layout="constrained")
    save_figure(path, lambda: draw(figure.add_subplot()).figure, overwrite)
