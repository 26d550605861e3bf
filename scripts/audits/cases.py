"""Random problems. Each says where its force is sharp, which fsempi has to find out for itself."""

import math
import random
from collections.abc import Callable
from typing import Any, NamedTuple

from theories import PHI4, PHI6, SINE_GORDON, THEORIES, Theory


class Term(NamedTuple):
    text: str  # in T
    function: Callable[[float], float]
    start: float  # outside these times it is zero to round-off
    stop: float
    time_scale: float


class Case(NamedTuple):
    """`options` and `terms` are in rescaled units. fsempi gets them in any given `units`."""

    theory: Theory
    options: dict[str, Any]
    terms: list[Term]
    units: tuple[float, float] | None = None

    def for_fsempi(self) -> dict[str, Any]:
        s, options = self.units[0] if self.units else 1.0, dict(self.options)
        for name in options.keys() & {"length", "t_end", "sample_every"}:
            options[name] *= s
        options["kicks"] = [(s * time, epsilon) for time, epsilon in options["kicks"]]
        if force := " + ".join(term.text for term in self.terms):
            options["force"] = f"({force})/s".replace("T", "(t/s)") if self.units else force
            options["force"] = options["force"].replace("T", "t")
        return self.theory.options(self.units) | options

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
        f"{height!r}*exp(-((T-{centre})/{width})^2)",
        lambda t: height * math.exp(-(((t - centre) / width) ** 2)),
        centre - 6.5 * width,
        centre + 6.5 * width,
        width,
    )


def _wave(dice: random.Random, strength: float) -> Term:
    cycles = dice.choice([5, 10, 20, _log_uniform(dice, 0.1, 15)])  # round ones alias
    height = strength * dice.uniform(-0.3, 0.3) * min(2 * math.pi * cycles, 10)
    return Term(
        f"{height!r}*sin(2*pi*{cycles}*T)",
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
    theory = dice.choice([PHI4, SINE_GORDON])
    options = {
        "length": round(dice.uniform(12, 45), 1),
        "beta": round(dice.uniform(-0.85, 0.85), 2),
        "t_end": round(wait + span, 2),
        "kicks": kicks,
    }
    return Case(theory, options, terms)


def _steady(dice: random.Random, low: float, high: float) -> Term:
    height, rise = dice.choice([-1, 1]) * _log_uniform(dice, low, high), dice.choice([0, 0, 1, 3])
    if not rise:
        return Term(f"({height})", lambda t: height, 0.0, math.inf, math.inf)
    return Term(
        f"({height})*tanh(T/{rise})", lambda t: height * math.tanh(t / rise), 0.0, math.inf, rise
    )


def draw_wide(dice: random.Random) -> Case:
    """Any theory in any units, on the line or on tiles, pushed hard or followed for long."""
    theory, kind = dice.choice(THEORIES), dice.choice(["late", "late", "strong", "steady", "hard"])
    options: dict[str, Any] = {"beta": round(dice.uniform(-0.8, 0.8), 2), "kicks": []}
    terms, span = [], dice.uniform(8, 28)
    if kind == "strong":
        terms = [_steady(dice, 1.5, 20)]
    elif kind == "steady":
        terms = [_steady(dice, 0.01, 0.15)]
    elif kind == "hard":
        options["kicks"] = [(round(dice.uniform(0, 3), 3), round(dice.uniform(-4.5, 4.5), 3))]
        terms = [_pulse(dice, 0.0, span / 2, 2)] * dice.randint(0, 1)
    else:
        span = dice.uniform(60, 130)
        options["kicks"] = [(round(dice.uniform(0, 3), 3), round(dice.uniform(-1.5, 1.5), 3))]
        if dice.random() < 0.6:
            options["sample_every"] = _log_uniform(dice, 0.3, span / 35)
    options |= {"t_end": round(span, 2), "length": math.inf}
    if theory is not PHI6 and dice.random() < 0.35:
        options |= {"length": dice.choice([25, 60, 400]), "derivative": "tiled"}
    units = (_log_uniform(dice, 1e-3, 1e3), _log_uniform(dice, 1e-3, 1e3))
    return Case(theory, options, terms, units if dice.random() < 0.5 else None)
