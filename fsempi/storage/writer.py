"""Writes a result file as the run goes. One process does it; every commit is all or nothing."""

import json
import os
import tempfile
import time
import uuid
import zlib
from collections.abc import Mapping
from contextlib import suppress
from typing import IO, Any

import h5py
import numpy as np

from fsempi.errors import InputError, StorageError
from fsempi.options.schema import Plan
from fsempi.options.toml_files import to_toml
from fsempi.runtime.arrays import Real
from fsempi.storage import locks, outputs, skeleton
from fsempi.storage.journal import JournaledFile
from fsempi.storage.layout import (
    FIELDS,
    FORMAT,
    FORMAT_VERSION,
    SERIES,
    STATE_COLUMNS,
    blank_summary,
)

_SMALL_FIELD = 2**14  # snapshots up to this size are written in batches
_BATCH = 2**18
_WORTH_SYNCING = 2.0  # seconds of work


class RunWriter:
    def __init__(self, raw: IO[bytes], path: str | None) -> None:
        self._raw, self._path = raw, path
        self._disk = JournaledFile(raw.fileno())
        self._file: Any = None
        self._opened = time.monotonic()
        self._checkpoint: dict[str, Any] | None = None
        self._batch: dict[str, list[Any]] = {name: [] for name in ("t", "origin", *FIELDS)}
        self._sites = self._state_rows = self._state_checksum = 0

    @classmethod
    def create(cls, config: Plan, M0: float, provenance: Mapping[str, Any]) -> "RunWriter":
        """The file gets its name only once it can be resumed."""
        path = config.output and os.path.realpath(config.output)
        run_id = uuid.uuid4().hex
        draft = path and outputs.draft_for(path)
        writer = None
        try:
            raw = open(draft, "x+b", 0) if draft else tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            locks.claim(raw.fileno())
            writer = cls(raw, path)
            writer._open("w")
            writer._file.attrs.update(
                format=FORMAT, format_version=FORMAT_VERSION, config=to_toml(config), M0=M0,
                run_id=run_id, generation=0, **provenance,
            )  # fmt: skip
            writer._sites = config.sites
            skeleton.build(writer._file, config)
            writer.commit(blank_summary(config, M0))
            if draft and path:
                outputs.publish(draft, path, config.overwrite)
        except (OSError, InputError) as error:
            if writer:
                writer.close()
            if isinstance(error, InputError):
                raise
            cause = error.__cause__ if isinstance(error.__cause__, OSError) else error
            raise InputError(
                f"cannot write {config.output or 'a temporary file'}: {cause.strerror}; "
                "choose another output"
            ) from None
        finally:
            if draft:
                with suppress(OSError):
                    os.unlink(draft)
        return writer

    @classmethod
    def reopen(cls, path: str | os.PathLike[str]) -> "RunWriter":
        """Claim the file; nothing in it changes before `rewind`."""
        try:
            raw = open(path, "r+b", 0)  # noqa: SIM115
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}; resume a copy") from None
        if not locks.claim(raw.fileno()):
            raw.close()
            raise outputs.busy(os.fspath(path))
        return cls(raw, os.path.realpath(path))

    def _open(self, mode: str) -> None:
        # The 1.8 format has checksums, but no "open for writing" flag for a kill to leave set.
        self._file = h5py.File(self._disk, mode, libver=("v108", "v108"))

    def rewind(self, config: Plan, provenance: Mapping[str, Any]) -> dict[str, Any] | None:
        """Drop what came after the last checkpoint, and return that, if there is one."""
        self._sites = config.sites
        self._disk.recover()
        self._open("r+")
        progress: dict[str, Any] | None = json.loads(self._file["checkpoint"].attrs["progress"])
        self._checkpoint = progress
        self._verify_state()
        kept: dict[str, Any] = self._checkpoint or {"rows": 0, "snapshots": 0}
        for name in SERIES:
            self._file["series"][name].resize(kept["rows"], axis=0)
        for name in self._batch:
            self._file["fields"][name].resize(kept["snapshots"], axis=0)
        self._file.attrs.update(config=to_toml(config), **provenance)
        summary = kept.get("summary") or blank_summary(config, float(self._file.attrs["M0"]))
        self.commit(summary | {"status": "running", "message": "", "t_end": config.t_end})
        # Reopening makes HDF5 forget the freed space, whose reuse would all have to be journaled.
        self._file.close()
        self._commit_disk(durable=True)
        self._open("r+")
        return progress

    def _verify_state(self) -> None:
        if not self._checkpoint:
            return
        checksum, entries = 0, self._checkpoint["entries"]
        for start in range(0, entries, _BATCH):
            checksum = zlib.crc32(self.read_state(range(start, start + _BATCH)).data, checksum)
        if checksum != self._checkpoint["checksum"]:
            raise InputError(
                f"the checkpoint in {self._path} is damaged; restore a copy, or rerun its config"
            )

    def _append(self, dataset: Any, values: Real) -> None:
        start = dataset.shape[0]
        dataset.resize(start + len(values), axis=0)
        dataset[start:] = values

    def append_rows(self, columns: Mapping[str, Real]) -> None:
        for name, values in columns.items():
            self._append(self._file["series"][name], values)

    def begin_snapshot(self, t: float, origin: float) -> None:
        if len(self._batch["phi"]) * self._sites >= _BATCH:
            self._write_batch()
        self._batch["t"].append(t)
        self._batch["origin"].append(origin)

    def write_field(self, name: str, first: int, values: Real) -> None:
        if self._sites <= _SMALL_FIELD:  # then it comes in one piece
            self._batch[name].append(values)
            return
        dataset = self._file["fields"][name]
        if first == 0:
            dataset.resize(dataset.shape[0] + 1, axis=0)
        dataset[-1, first : first + values.size] = values

    def _write_batch(self) -> None:
        for name, values in self._batch.items():
            if values:
                self._append(self._file["fields"][name], np.array(values))
                values.clear()

    def _spare_slot(self) -> int:
        return 1 - self._checkpoint["slot"] if self._checkpoint else 0

    def write_state(self, table: Real) -> None:
        """The next piece of a checkpoint, into the slot that the last one does not use."""
        if not table.size:
            return
        state = self._file["checkpoint/state"]
        row = self._spare_slot() * state.shape[1] + self._state_rows
        data = np.ascontiguousarray(table, "<f8").data
        self._disk.write_directly(data, state.id.get_offset() + 8 * STATE_COLUMNS * row)
        self._state_rows += len(table)
        self._state_checksum = zlib.crc32(data, self._state_checksum)

    def read_state(self, rows: range) -> Real:
        assert self._checkpoint
        return np.asarray(
            self._file["checkpoint/state"][self._checkpoint["slot"], rows.start : rows.stop]
        )

    def commit(self, summary: Mapping[str, Any], checkpoint: dict[str, Any] | None = None) -> None:
        self._write_batch()
        attributes = self._file.attrs
        attributes.modify("generation", attributes["generation"] + 1)
        attributes.update(status=summary["status"], summary=json.dumps(summary))
        if checkpoint is not None:
            self._checkpoint = checkpoint | {
                "summary": summary,
                "slot": self._spare_slot(),
                "entries": self._state_rows,
                "checksum": self._state_checksum,
            }
            self._file["checkpoint"].attrs["progress"] = json.dumps(self._checkpoint)
            self._state_rows = self._state_checksum = 0
        self._file.flush()
        worked = max(time.monotonic() - self._opened, summary["wall_time"])
        self._commit_disk(durable=self._path is not None and worked > _WORTH_SYNCING)

    def _commit_disk(self, durable: bool) -> None:
        try:
            self._disk.commit(durable)
        except OSError as error:
            raise StorageError(
                f"cannot write {self._path or 'the temporary result file'}: {error.strerror}. "
                "It is intact up to its last checkpoint: free some space, then resume it"
            ) from error

    def hand_over(self) -> str | IO[bytes]:
        """Stop writing. Returns the result's path, or the open file if it has no name."""
        result = self._path or os.fdopen(os.dup(self._raw.fileno()), "rb")
        self.close()
        return result

    def close(self) -> None:
        """Whatever was not committed is dropped."""
        self._disk.frozen = True
        if self._file:
            self._file.close()
        self._raw.close()
