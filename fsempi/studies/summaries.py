"""The results of a sweep that keeps no run files: lines of JSON, in one file for each writer."""

import json
import os
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

from fsempi.errors import StorageError

Row = dict[str, Any]


def read_summaries(folder: Path) -> dict[str, Row]:
    """By member. A line that a kill cut short is skipped, so that member runs again."""
    found = {}
    for path in sorted(folder.glob("summaries-*.jsonl")):
        with suppress(OSError), path.open("rb") as file:
            for line in file:
                with suppress(ValueError, TypeError):
                    name, summary = json.loads(line)
                    found[name] = summary
    return found


class SummaryLog:
    def __init__(self, folder: Path) -> None:
        self._path = folder / f"summaries-{uuid.uuid4().hex[:12]}.jsonl"

    def add(self, name: str, summary: Row, durable: bool) -> None:
        try:
            with self._path.open("a") as file:
                # The first line end closes whatever a failed write has left.
                file.write("\n" + json.dumps([name, summary]))
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
        except OSError as error:
            raise StorageError(f"cannot write {self._path}: {error.strerror}") from None
