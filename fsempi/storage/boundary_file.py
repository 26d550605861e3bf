"""The file of a boundary value problem. It is written once. docs/boundary.md describes it."""

from typing import Any, NamedTuple

import h5py

from fsempi.runtime.arrays import Complex
from fsempi.storage import header
from fsempi.storage.outputs import new_file

FORMAT = "fsempi-bvp"
FORMAT_VERSION = 1
_GROUPS = {"fields": ("s", "sigma", "phi", "pi"), "series": ("beta", "overlap", "H")}
_DIMENSIONS = ("s", "sigma")


class Contents(NamedTuple):
    summary: dict[str, Any]
    config: dict[str, Any]
    attributes: dict[str, Any]
    arrays: dict[str, Complex]


def write(path: str, overwrite: bool, contents: Contents) -> None:
    with new_file(path, overwrite) as draft, h5py.File(draft, "w") as file:
        header.write(
            file, FORMAT, FORMAT_VERSION, contents.summary, contents.config, contents.attributes
        )
        for title, names in _GROUPS.items():
            group = file.create_group(title)
            group.update({name: contents.arrays[name] for name in ("s", *names)})
            for axis, scale in enumerate(name for name in _DIMENSIONS if name in group):
                group[scale].make_scale(scale)
                for name in sorted(group.keys() - _DIMENSIONS):
                    group[name].dims[axis].attach_scale(group[scale])


def read(file: Any) -> Contents:
    arrays = {name: file[group][name][:] for group, names in _GROUPS.items() for name in names}
    return Contents(*header.read(file), arrays)
