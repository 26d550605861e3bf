"""Random problems. Each says where its force is sharp, which fsempi has to find out for itself."""

import math
import random
from collections.abc import Callable
from typing import Any, NamedTuple


class Term(NamedTuple):
    text: str
    function: Callable[[float], float]
    start: float  # outside these times it is zero to round-off
    stop: float
    time_scale: float


class Case(NamedTuple):
    options: dict[str, Any]
    terms: list[Term]

    @property
    def first_push(self) -> float:
        times = [time for time, _ in self.options["kicks"]] + [term.start for term in self.terms]
        return max(min(times), 0.0)


def _log_uniform(dice: random.Random, low: float, high: float) -> float:
    return float(f"{math.exp(dice.uniform(math.log(low), math.log(high))):.4g}")


def _pulse(dice: random.Random, after: float, span: float, strength: float) -> Term:
    width, centre = _log_uniform(dice, 1e-3, 0.7), round(after + dice.uniform(0, span), 3)
    height = strength * dice.uniform(-0.5, 0.5) / width
    return Term(
        f"{height!r}*exp(-((t-{centre})/{width})^2)",
        lambda t: height * math.exp(-(((t - centre) / width) ** 2)),
        centre - 6.5 * width,
        centre + 6.5 * width,
        width,
    )


def _wave(dice: random.Random, strength: float) -> Term:
    cycles = dice.choice([5, 10, 20, _log_uniform(dice, 0.1, 15)])  # round ones alias
    height = strength * dice.uniform(-0.3, 0.3) * min(2 * math.pi * cycles, 10)
    return Term(
        f"{height!r}*sin(2*pi*{cycles}*t)",
        lambda t: height * math.sin(2 * math.pi * cycles * t),
        0.0,
        math.inf,
        1 / cycles,
    )


def draw(dice: random.Random, longest_wait: float) -> Case:
    kind = dice.choice(["kicks", "kicks", "pulses", "late pulse", "wave", "mixed"])
    strength = dice.choice([1, 1, 1, 1e-3, 1e-6])
    span = dice.uniform(2, 5 if kind == "wave" else 16)
    wait = dice.uniform(0.05, 1) * longest_wait if kind == "late pulse" else 0.0
    kicks, terms = [], []
    if kind in ("kicks", "mixed"):
        times = {round(dice.uniform(0, span / 2), 3) for _ in range(dice.randint(1, 3))}
        kicks = [
            (time, round(dice.uniform(-2, 2) / len(times) ** 0.5, 3)) for time in sorted(times)
        ]
    if kind == "wave":
        terms = [_wave(dice, strength)]
    elif kind != "kicks":
        terms = [_pulse(dice, wait, span * 0.7, strength) for _ in range(dice.randint(1, 2))]
    options = {
        "model": dice.choice(["phi4", "sine-gordon"]),
        "length": round(dice.uniform(12, 45), 1),
        "beta": round(dice.uniform(-0.85, 0.85), 2),
        "t_end": round(wait + span, 2),
        "kicks": kicks,
        "force": " + ".join(term.text for term in terms) or None,
    }
    return Case(options, terms)
