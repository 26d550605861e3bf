"""A sweep's table."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fsempi.options.schema import NEWER_OPTIONS, OPTIONS, RunConfig
from fsempi.results.outcomes import record
from fsempi.results.sweep import TABLE
from fsempi.storage.outputs import new_file, write_csv
from fsempi.studies.summaries import Row

_COLUMNS = (
    *("status", "t", "X", "beta", "P", "H", "M0", "P_i", "P_f", "H_i", "H_f", "delta_beta"),
    *("delta_H", "energy_error", "X_lost_at", "sites", "dt", "wall_time", "file", "message"),
    "warnings",
)
# The state at the end; the option `beta` is the velocity at the start.
_RENAMED = {name: f"{name}_final" for name in ("t", "X", "beta", "P", "H")}


def tabulated(summary: Row) -> Row:
    """The part of a run's summary that the table shows."""
    found = (summary.get("kicks") or [{}])[0] | summary
    found |= record.columns(summary["outcome"]) if "outcome" in summary else {}
    return {name: found[name] for name in (*_COLUMNS, *record.COLUMNS) if name in found}


def write_table(
    folder: Path, changes: Sequence[Row], configs: Sequence[RunConfig], summaries: Sequence[Row],
    with_files: bool,
) -> list[Row]:  # fmt: skip
    varied = list(dict.fromkeys(name for change in changes for name in change))
    named = list(dict.fromkeys(name for change in changes for name in change.get("parameters", ())))
    columns = (*_COLUMNS, *(record.COLUMNS if any(c.outcome for c in configs) else ()))
    rows = [_row(c, varied, named, s, columns) for c, s in zip(configs, summaries, strict=True)]
    for row, config, summary in zip(rows, configs, summaries, strict=True):
        if with_files and "t" in summary:
            row["file"] = str(config.output).removeprefix(os.path.join(folder, ""))
    with new_file(str(folder / TABLE), overwrite=True) as draft, open(draft, "w") as file:
        write_csv(file, list(rows[0]), (list(row.values()) for row in rows))
    return rows


def _row(
    config: RunConfig,
    varied: list[str],
    parameters: list[str],
    summary: Row,
    columns: Sequence[str],
) -> Row:
    found = summary | {"warnings": "; ".join(summary.get("warnings", ()))}
    row = {name: _cell(getattr(config, name)) for name in varied if name != "parameters"}
    for name in parameters:
        is_taken = name in (
            *columns,
            *_RENAMED.values(),
            *(OPTIONS.keys() - NEWER_OPTIONS),
            *varied,
            "part",
        )
        row[f"parameter_{name}" if is_taken else name] = (config.parameters or {}).get(name)
    for name in columns:
        row[_RENAMED.get(name, name)] = found.get(
            name, row.get(name) if name in ("sites", "dt") else None
        )
    return row


def _cell(value: Any) -> Any:
    return (
        str([list(v) if isinstance(v, tuple) else v for v in value])
        if isinstance(value, tuple)
        else value
    )
