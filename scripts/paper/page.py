"""The HTML page."""

from collections import Counter
from html import escape
from typing import NamedTuple

from sheet import Check

import fsempi

HEAD = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>The forced soliton equation, remade</title>
<style>
body { font: 16px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 3rem }
img { max-width: 100%; max-height: 95vh }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: .2rem .6rem; border-bottom: 1px solid #ddd }
.pass { color: #00694d } .differs { color: #8a5a00 } .fail { color: #b00020; font-weight: bold }
</style>
<h1>The forced soliton equation, remade</h1>
<p>The computed figures and tables of <cite>Framework for the Forced Soliton Equation:
Regularization, Numerical Solutions, and Perturbation Theory</cite>, by Zachary J. Allamon,
Quentin A. Hales, Andrew B. Royston, Douglas L. Rutledge and Erica A. Yozie.
A number passes if ours rounds to the digits that the paper prints.</p>
"""


class Section(NamedTuple):
    name: str
    title: str
    text: str
    checks: list[Check]


def tally(sections: list[Section]) -> str:
    counts = Counter(check.verdict for section in sections for check in section.checks)
    return f"{counts['pass']} pass, {counts['differs']} differ as stated, {counts['fail']} fail"


def _table(checks: list[Check]) -> str:
    rows = [
        "<tr>"
        + "".join(f"<td>{escape(cell)}</td>" for cell in check[:3])
        + f'<td class="{check.verdict}">{escape(": ".join(filter(None, check[3:])))}</td></tr>'
        for check in checks
    ]
    header = "<tr><th>Quantity</th><th>Paper</th><th>fsempi</th><th>Verdict</th></tr>"
    return "\n".join(["<table>", header, *rows, "</table>"]) if rows else ""


def render(sections: list[Section], seconds: float) -> str:
    parts = [HEAD, f"<p>fsempi {fsempi.__version__} took {seconds:.0f} s: {tally(sections)}.</p>"]
    for name, title, text, checks in sections:
        parts += [
            f'<h2 id="{name}">{escape(title)}</h2>\n<p>{escape(text)}</p>',
            f'<a href="{name}.png"><img src="{name}.png" alt="{escape(title)}"></a>',
            _table(checks),
        ]
    return "\n".join([*parts, "</html>\n"])
