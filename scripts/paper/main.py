"""Remakes the paper's figures and tables with fsempi's public API, as one HTML page."""

import argparse
import inspect
import multiprocessing
import os
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import boundary
import form_factor
import kicks
import matplotlib
import perturbative
import spectra
import superluminal
from page import Section, render, tally
from sheet import COLOURS, Sheet

import fsempi

FIGURES = (
    spectra.quantisation, spectra.interpolation,
    kicks.worldsheets, kicks.velocities, kicks.energies, kicks.energy_against_step,
    kicks.reversing_kicks, kicks.forward_kicks,
    superluminal.position_measures, superluminal.harder_kick, superluminal.lumps,
    superluminal.toy_model,
    perturbative.coefficients, perturbative.comparison,
    spectra.discriminants, spectra.eigenfunctions, spectra.twisted_roots,
    spectra.spectrum_against_velocity, spectra.boosted_modes,
    kicks.annihilation, kicks.thresholds, boundary.boundary_value_problem,
    form_factor.form_factor,
)  # fmt: skip


def make(draw: Callable[[Sheet], None], folder: Path, quick: bool) -> Section:
    warnings.simplefilter("ignore", fsempi.FsempiWarning)  # the paper's lattice is a coarse one
    matplotlib.rcParams["axes.prop_cycle"] = matplotlib.cycler(color=COLOURS)
    sheet = Sheet(quick)
    draw(sheet)
    sheet.figure.savefig(folder / f"{draw.__name__}.png", dpi=40 if quick else 150)
    title, text = inspect.getdoc(draw).split("\n\n")
    print(title, file=sys.stderr)
    return Section(draw.__name__, title, text, sheet.checks)


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/reproduce-paper", description=__doc__)
    parser.add_argument("--directory", type=Path, default=Path("output/paper"))
    parser.add_argument("--quick", action="store_true", help="the same checks, on rough figures")
    arguments, started = parser.parse_args(), time.monotonic()
    arguments.directory.mkdir(parents=True, exist_ok=True)
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    workers = min(os.cpu_count() or 1, 8)
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        sections = list(
            pool.map(partial(make, folder=arguments.directory, quick=arguments.quick), FIGURES)
        )
    page = arguments.directory / "index.html"
    page.write_text(render(sections, time.monotonic() - started), encoding="utf-8")
    failed = [check for section in sections for check in section.checks if check.verdict == "fail"]
    print(*failed, tally(sections), page.resolve(), sep="\n")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(int(main()))
