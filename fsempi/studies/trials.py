"""Runs that only ask whether X is lost or how many kinks are left, shared among ranks and
remembered on disk."""

import json
import math
import time
import warnings
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from fsempi.errors import DamagedError, FsempiError, FsempiWarning, InputError
from fsempi.options.parameters import with_value
from fsempi.options.toml_files import digest
from fsempi.runtime.launch import note_progress
from fsempi.runtime.parallel import on_root
from fsempi.simulation.entry import configure, prepare, resume, simulate, summarise
from fsempi.simulation.loop import Summary
from fsempi.storage.outputs import new_file
from fsempi.studies.farm import Farm
from fsempi.studies.members import WORTH_A_CHECKPOINT


class Interrupted(Exception):
    """A signal or the wall-time limit stopped a trial."""


class Outcome(NamedTuple):
    lost_at: float | None
    warnings: list[str]
    kinks: int | None = None


class Trials:
    """Collective. `outcomes` has every value of `over` tried so far with these options."""

    def __init__(
        self, farm: Farm, options: dict[str, Any], over: str, folder: Path | None, deadline: float
    ) -> None:
        self.over = over
        self.farm, self.options, self._folder, self._deadline = farm, options, folder, deadline
        self.outcomes: dict[float, Outcome] = {}
        self._are_long, self._counts = False, bool(options.get("outcome"))
        self.usual_kinks: int | None = None

    def loses(self, point: float) -> bool:
        """Whether X is lost; or if kinks are counted, whether their number is not the usual one."""
        found = self.outcomes[point]
        return found.kinks != self.usual_kinks if self._counts else found.lost_at is not None

    def run(self, points: Iterable[float]) -> None:
        new = [point for point in dict.fromkeys(points) if point not in self.outcomes]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FsempiWarning)  # they are kept in the outcomes
            outcomes = self.farm.map(self._recall_or_run, new)
        for point, outcome in zip(new, outcomes, strict=True):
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
                return self._outcome(self._in_memory(options, math.inf))
            path = self._folder / f"trial-{digest(configure(options))}.json"
            if known := on_root(group, lambda: _recall(path)):
                return known
            outcome = self._outcome(self._resumably(options, path.with_suffix(".h5")))
            if isinstance(outcome, Outcome):
                on_root(group, lambda: _remember(path, {self.over: point}, outcome))
        except FsempiError as error:
            return str(error)
        return outcome

    def _time_left(self, at_most: float = math.inf) -> float | None:
        left = min(self.farm.group.bcast(self._deadline - time.monotonic()), at_most)
        return max(left, 1e-9) if left < math.inf else None

    def _in_memory(self, options: dict[str, Any], at_most: float) -> Summary:
        config = configure(options | {"max_wall": self._time_left(at_most)})
        return summarise(*prepare(config, self.farm.group), self._poll, until_lost=not self._counts)

    def _resumably(self, options: dict[str, Any], file: Path) -> Summary:
        """A run that proves long starts again with a file, and later ones have one at once."""
        group = self.farm.group
        begun = on_root(group, file.exists)
        if not (begun or self._are_long):
            found = self._in_memory(options, WORTH_A_CHECKPOINT)
            if found["status"] != "interrupted" or self._is_lost(found):
                return found
        self._are_long = True
        settings: dict[str, Any] = {
            "comm": group, "progress": self._poll, "max_wall": self._time_left(),
            "monitors": () if self._counts else lambda sample: math.isnan(sample.X),
        }  # fmt: skip
        if begun:
            with suppress(DamagedError):  # a damaged one is simply run again
                every = options.get("checkpoint_every")
                return resume(file, checkpoint_every=every, **settings).summary
        return simulate(**options, **settings, output=file, overwrite=True).summary

    def _poll(self, summary: Summary) -> None:
        self.farm.poll()

    def _outcome(self, found: Summary) -> Outcome | str | None:
        texts = [text for text in found["warnings"] if not text.startswith("X was lost")]
        if "outcome" in found:
            return Outcome(found["X_lost_at"], texts, len(found["outcome"]["kinks"]))
        if self._is_lost(found) or found["status"] == "complete":
            return Outcome(found["X_lost_at"], texts)
        if found["status"] == "breakdown" and not self._counts:
            return Outcome(found["t"], texts)
        if found["status"] == "interrupted":
            self.farm.stop()
            return None
        return str(found["message"])

    def _is_lost(self, found: Summary) -> bool:
        return found["X_lost_at"] is not None and not self._counts


def _recall(path: Path) -> Outcome | None:
    with suppress(OSError, ValueError, KeyError, TypeError):  # a damaged one is simply run again
        stored = json.loads(path.read_text())
        return Outcome(stored["lost_at"], stored["warnings"], stored.get("kinks"))
    return None


def _remember(path: Path, where: dict[str, float], outcome: Outcome) -> None:
    with new_file(str(path), overwrite=True) as draft:
        Path(draft).write_text(json.dumps({**where, **outcome._asdict()}))
    path.with_suffix(".h5").unlink(missing_ok=True)
    note_progress()
