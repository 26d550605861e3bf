"""The file of a form factor. It is written once. docs/form-factor.md describes it."""

import json
import tomllib
from typing import Any, NamedTuple

import h5py
import numpy as np
import tomli_w

from fsempi.runtime.arrays import Real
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
        file.attrs.update(
            format=FORMAT, format_version=FORMAT_VERSION, status=contents.summary["status"],
            summary=json.dumps(contents.summary), config=tomli_w.dumps(contents.config),
            **contents.attributes,
        )  # fmt: skip
        group, points = file.create_group("points"), contents.summary["points"]
        index = group.create_dataset("point", data=np.arange(len(points)))
        index.make_scale("point")
        for name, column in columns(points).items():
            group.create_dataset(name, data=column).dims[0].attach_scale(index)


def read(file: Any) -> Contents:
    attributes = dict(file.attrs)
    summary, config = json.loads(attributes.pop("summary")), tomllib.loads(attributes["config"])
    return Contents(summary, config, attributes)
