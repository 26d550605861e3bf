"""The groups, datasets and named dimensions of an empty result file."""

import math
from typing import Any

import h5py
import numpy as np

from fsempi.options.schema import Plan
from fsempi.storage.layout import FIELDS, SERIES, STATE_COLUMNS

_CHUNK = 2**16
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable."  # netCDF's own marker


def build(file: Any, config: Plan) -> None:
    _series(file.create_group("series"))
    _fields(file.create_group("fields"), config)
    _checkpoint(file.create_group("checkpoint"), config)


def _growing(group: Any, name: str, chunks: tuple[int, ...], scales: list[Any]) -> Any:
    rest = tuple(scale.size for scale in scales[1:])
    dataset = group.create_dataset(name, (0, *rest), "<f8", maxshape=(None, *rest), chunks=chunks)
    for axis, scale in enumerate(scales):
        dataset.dims[axis].attach_scale(scale)
    if not scales:
        dataset.make_scale(name)
    return dataset


def _series(group: Any) -> None:
    t = _growing(group, "t", (512,), [])
    for name in SERIES[1:]:
        _growing(group, name, (512,), [t])


def _fields(group: Any, config: Plan) -> None:
    sites = config.sites
    t, sigma = _growing(group, "t", (128,), []), group.create_dataset("sigma", (sites,), "<f8")
    sigma.make_scale("sigma")
    for start in range(0, sites, _CHUNK):
        j = np.arange(start, min(start + _CHUNK, sites))
        sigma[start : start + j.size] = (j - (sites - 1) / 2) * (config.length / sites)
    _growing(group, "origin", (128,), [t])
    chunks = (max(1, 2048 // sites), math.ceil(sites / math.ceil(sites / _CHUNK)))
    for name in FIELDS:
        _growing(group, name, chunks, [t, sigma])


def _checkpoint(group: Any, config: Plan) -> None:
    """Two slots at fixed places in the file, which take no disk space until they are used."""
    entries = config.sites if config.derivative == "dense" else (config.sites + 1) // 2
    sizes = {"slot": 2, "entry": entries, "column": STATE_COLUMNS}
    placement = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    placement.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    placement.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    space = h5py.h5s.create_simple(tuple(sizes.values()))
    state = h5py.Dataset(h5py.h5d.create(group.id, b"state", h5py.h5t.IEEE_F64LE, space, placement))
    for axis, (name, size) in enumerate(sizes.items()):
        scale = group.create_dataset(name, (size,), "<f8")
        scale.make_scale(f"{_BARE_DIMENSION}{size:10d}")
        state.dims[axis].attach_scale(scale)
    group.attrs["progress"] = "null"
