"""Runs that only ask whether X is lost, shared among ranks and remembered on disk."""

import json
import math
import time
import warnings
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from fsempi.errors import FsempiError, FsempiWarning, InputError
from fsempi.options.parameters import with_value
from fsempi.options.toml_files import digest
from fsempi.runtime.launch import note_progress
from fsempi.runtime.parallel import on_root
from fsempi.simulation.entry import configure, prepare, summarise
from fsempi.storage.outputs import new_file
from fsempi.studies.farm import Farm


class Interrupted(Exception):
    """A signal or the wall-time limit stopped a trial."""


class Outcome(NamedTuple):
    lost_at: float | None
    warnings: list[str]


class Trials:
    """Collective. `outcomes` has every value of `over` tried so far with these options."""

    def __init__(
        self, farm: Farm, options: dict[str, Any], over: str, folder: Path | None, deadline: float
    ) -> None:
        self.over = over
        self.farm, self.options, self._folder, self._deadline = farm, options, folder, deadline
        self.outcomes: dict[float, Outcome] = {}

    def loses(self, point: float) -> bool:
        return self.outcomes[point].lost_at is not None

    def run(self, points: Iterable[float]) -> None:
        new = [point for point in dict.fromkeys(points) if point not in self.outcomes]
        for point, outcome in zip(new, self.farm.map(self._recall_or_run, new), strict=True):
            if isinstance(outcome, str):
                raise InputError(f"at {self.over} = {point:g}: {outcome}")
            if outcome is None:
                raise Interrupted
            self.outcomes[point] = outcome

    def _recall_or_run(self, point: float) -> Outcome | str | None:
        """A message if the run cannot tell, and None if it was stopped."""
        options, group = with_value(self.options, self.over, point), self.farm.group
        try:
            if self._folder is None:
                return self._run(options)
            path = self._folder / f"trial-{digest(configure(options))}.json"
            if known := on_root(group, lambda: _recall(path)):
                return known
            outcome = self._run(options)
            if isinstance(outcome, Outcome):
                on_root(group, lambda: _remember(path, {self.over: point}, outcome))
        except FsempiError as error:
            return str(error)
        return outcome

    def _run(self, options: dict[str, Any]) -> Outcome | str | None:
        left = self.farm.group.bcast(self._deadline - time.monotonic())
        limits = {"max_wall": max(left, 1e-9) if left < math.inf else None}
        prepared = prepare(configure(options | limits), self.farm.group)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FsempiWarning)
            found = summarise(*prepared, lambda summary: self.farm.poll(), until_lost=True)
        texts = [text for text in found["warnings"] if not text.startswith("X was lost")]
        if found["X_lost_at"] is not None or found["status"] == "complete":
            return Outcome(found["X_lost_at"], texts)
        if found["status"] == "breakdown":
            return Outcome(found["t"], texts)
        if found["status"] == "interrupted":
            self.farm.stop()
            return None
        return str(found["message"])


def _recall(path: Path) -> Outcome | None:
    with suppress(OSError, ValueError, KeyError, TypeError):  # a damaged one is simply run again
        stored = json.loads(path.read_text())
        return Outcome(stored["lost_at"], stored["warnings"])
    return None


def _remember(path: Path, where: dict[str, float], outcome: Outcome) -> None:
    with new_file(str(path), overwrite=True) as draft:
        Path(draft).write_text(json.dumps({**where, **outcome._asdict()}))
    note_progress()
