"""The file of a form factor. It is written once. docs/form-factor.md describes it."""

from typing import Any, NamedTuple

import h5py
import numpy as np

from fsempi.runtime.arrays import Real
from fsempi.storage import header
from fsempi.storage.outputs import new_file

FORMAT = "fsempi-form-factor"
FORMAT_VERSION = 1


class Contents(NamedTuple):
    summary: dict[str, Any]
    config: dict[str, Any]
    attributes: dict[str, Any]


def columns(points: list[dict[str, float]]) -> dict[str, Real]:
    """Only complex rapidities have some keys; at real ones those are zero."""
    names = max(points, key=len)
    return {name: np.array([point.get(name, 0.0) for point in points]) for name in names}


def write(path: str, overwrite: bool, contents: Contents) -> None:
    with new_file(path, overwrite) as draft, h5py.File(draft, "w") as file:
        header.write(
            file, FORMAT, FORMAT_VERSION, contents.summary, contents.config, contents.attributes
        )
        group, points = file.create_group("points"), contents.summary["points"]
        index = group.create_dataset("point", data=np.arange(len(points)))
        index.make_scale("point")
        for name, column in columns(points).items():
            group.create_dataset(name, data=column).dims[0].attach_scale(index)


def read(file: Any) -> Contents:
    return Contents(*header.read(file))
