"""How a result shows itself in a notebook."""

from collections.abc import Iterable, Mapping
from html import escape
from typing import Any


def summary_table(title: str, summary: Mapping[str, Any], names: Iterable[str]) -> str:
    rows = [(name, f"{summary[name]:.10g}") for name in ("length", "sites", *names)]
    rows += [("warning", text) for text in (*summary["warnings"], summary["message"]) if text]
    cells = "".join(
        f'<tr><th>{name}</th><td style="text-align: left">{escape(text)}</td></tr>'
        for name, text in rows
    )
    return f"<p><b>{escape(title.strip('<>'))}</b></p><table>{cells}</table>"


def points_table(title: str, columns: Mapping[str, Iterable[float]]) -> str:
    rows = ["".join(f"<th>{name}</th>" for name in columns)]
    rows += [
        "".join(f"<td>{v:.10g}</td>" for v in row) for row in zip(*columns.values(), strict=True)
    ]
    return (
        f"<p><b>{escape(title.strip('<>'))}</b></p><table><tr>{'</tr><tr>'.join(rows)}</tr></table>"
    )
