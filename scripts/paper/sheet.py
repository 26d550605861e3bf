"""One section of the page: a figure, what was chosen for it, and the numbers it checks."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from matplotlib.figure import Figure

import fsempi

MODELS = {"phi4": r"$\phi^4$", "sine-gordon": "sine-Gordon"}
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000")


class Check(NamedTuple):
    what: str
    paper: str
    ours: str
    verdict: str  # "pass", "differs" for a known and stated reason, or "fail"
    reason: str


class Sheet:
    def __init__(self, quick: bool) -> None:
        self.quick = quick
        self.figure: Figure | None = None
        self.checks: list[Check] = []

    def points(self, count: int) -> int:
        return max(4, count // 6) if self.quick else count

    def panels(self, rows: int, columns: int, height: float = 3.2, **settings: Any) -> Any:
        width = min(11.0, 5.5 * columns + 1.5 * (columns == 1))
        self.figure = Figure(figsize=(width, height * rows), layout="constrained")
        return self.figure.subplots(rows, columns, **settings)

    def claim(self, what: str, paper: str, ours: str, holds: bool, reason: str = "") -> None:
        verdict = "fail" if not holds else "differs" if reason else "pass"
        self.checks.append(Check(what, paper, ours, verdict, reason))

    def number(
        self, what: str, paper: str, ours: float, known: tuple[str, str] | None = None
    ) -> None:
        """It passes if it rounds to the printed digits. `known` is another value, and why."""
        expected, reason = known or (paper, "")
        decimals = len(expected.partition(".")[2])
        holds = f"{ours:.{decimals}f}" == expected
        self.claim(what, paper, f"{ours:.{decimals + 2}f}", holds, reason)

    def row(self, what: str, paper: str, ours: Iterable[float], **known: tuple[str, str]) -> None:
        for i, (text, value) in enumerate(zip(paper.split(), ours, strict=True), 1):
            self.number(f"{what}, entry {i}", text, value, known.get(f"entry{i}"))


def kicked(model: str, epsilon: float, **changes: Any) -> fsempi.Run:
    """The paper's scenario on the paper's lattice."""
    options = {
        "model": model, "length": 80, "sites": 240 + (model != "phi4"), "beta": -0.9, "x0": 9,
        "epsilon": epsilon, "kick_time": 10, "t_end": 40, "integrator": "rk4", "dt": 0.04,
        "sample_every": 0.04,
    }  # fmt: skip
    return fsempi.simulate(**options | changes)


def converged(model: str, epsilon: float, **changes: Any) -> fsempi.Run:
    """The same in the lab frame, with the default lattice and step."""
    return kicked(model, epsilon, sites=None, dt=None, integrator=None, **changes)


def legend(ax: Any, columns: int, **settings: Any) -> None:
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        fontsize="small",
        **settings,
    )


def title(ax: Any, text: str, over_legend: bool = False) -> None:
    ax.set_title(text, pad=24 if over_legend else 6)
