"""An outcome as users get it, and its columns in a sweep's table."""

import math
from collections.abc import Mapping
from typing import Any

COLUMNS = (
    "kinks_final", "late_velocity", "late_velocity_error", "wobble", "radiated_energy", "quanta",
    "bounces", "settled",
)  # fmt: skip


class Record(dict[str, Any]):
    """A dict whose keys are attributes too."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None


def as_record(outcome: Mapping[str, Any]) -> Record:
    return Record(
        outcome, **{name: list(map(Record, outcome[name])) for name in ("kinks", "lumps")}
    )


def columns(outcome: Mapping[str, Any]) -> dict[str, Any]:
    first = {} if outcome["successor"] is None else outcome["kinks"][outcome["successor"]]
    own = (first.get(name, math.nan) for name in ("velocity", "velocity_error", "wobble"))
    found = len(outcome["kinks"]), *own, *(outcome[name] for name in COLUMNS[4:])
    return dict(zip(COLUMNS, found, strict=True))
