"""Remakes the pictures of docs/gallery.md, each from the lines beside it."""

import argparse
import contextlib
import io
import re
import tempfile
from pathlib import Path

import matplotlib
from PIL import Image

DOCS = Path(__file__).resolve().parents[2] / "docs"


def code_in(text: str) -> str:
    return "\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL))


def main() -> None:
    opening, *sections = (DOCS / "gallery.md").read_text().split("\n## ")
    entries = {re.findall(r"gallery/(.*?)\.png", text)[0]: code_in(text) for text in sections}
    parser = argparse.ArgumentParser(prog="scripts/gallery", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=entries, default=entries)
    parser.add_argument("--directory", type=Path, default=DOCS / "gallery")
    arguments = parser.parse_args()
    arguments.directory.mkdir(parents=True, exist_ok=True)
    matplotlib.use("Agg")
    matplotlib.rcParams.update(
        {"figure.figsize": (6.4, 4.4), "figure.constrained_layout.use": True}
    )
    from matplotlib import pyplot

    for name in arguments.only:
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            exec(code_in(opening) + entries[name], {})
        pyplot.savefig(picture := io.BytesIO(), dpi=100)
        pyplot.close("all")
        small = Image.open(picture).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
        small.save(path := arguments.directory / f"{name}.png", optimize=True)
        print(path, flush=True)


if __name__ == "__main__":
    main()
