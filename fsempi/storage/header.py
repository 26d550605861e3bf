"""The attributes at the top of a file that is written once."""

import json
import tomllib
from typing import Any

import tomli_w

Table = dict[str, Any]


def write(file: Any, name: str, version: int, summary: Table, config: Table, others: Table) -> None:
    file.attrs.update(
        format=name, format_version=version, status=summary["status"],
        summary=json.dumps(summary), config=tomli_w.dumps(config), **others,
    )  # fmt: skip


def read(file: Any) -> tuple[Table, Table, Table]:
    """The summary, the config, and all attributes but the summary."""
    attributes = dict(file.attrs)
    return json.loads(attributes.pop("summary")), tomllib.loads(attributes["config"]), attributes
