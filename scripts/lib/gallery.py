"""Remakes the manual's pictures, each from the lines in its section of a page."""

import argparse
import contextlib
import io
import re
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import matplotlib
from PIL import Image

DOCS = Path(__file__).resolve().parents[2] / "docs"
PICTURE = re.compile(r"\]\(figures/(.*?)\.png\)")
BLOCK = re.compile(r"```(bash|python)\n(.*?)```", re.DOTALL)
WIDEST = 1000  # pixels


def recipes() -> dict[str, list[str]]:
    """Sections that run in turn, by the name of their page or of their entry in the gallery."""
    pages = {path.stem: path.read_text().split("\n## ") for path in sorted(DOCS.glob("*.md"))}
    opening, *entries = pages.pop("gallery")
    found = {page: parts for page, parts in pages.items() if any(map(BLOCK.search, parts))}
    return found | {f"gallery/{PICTURE.findall(text)[0]}": [opening, text] for text in entries}


def bash(lines: str) -> None:
    subprocess.run(["bash", "-euo", "pipefail", "-c", lines], check=True)


def follow(sections: list[str], directory: Path, shell: Callable[[str], None] = bash) -> None:
    """A section's picture is the file of that name which it made, or else its open figure."""
    from matplotlib import pyplot

    names: dict[str, object] = {}
    Path("examples").symlink_to(DOCS.parent / "examples")
    for text in sections:
        pyplot.close("all")
        for language, code in BLOCK.findall(text):
            if language == "bash":
                shell(code)
            else:
                exec(code, names)
        for name in PICTURE.findall(text):
            if not (made := next(Path().rglob(f"{name}.png"), None)):
                if not pyplot.get_fignums():
                    raise SystemExit(f"the lines beside {name}.png draw nothing")
                pyplot.savefig(made := io.BytesIO(), dpi=110)
            picture = Image.open(made).convert("RGB")
            picture.thumbnail((WIDEST, 2 * WIDEST), Image.Resampling.LANCZOS)
            small = picture.quantize(256, Image.Quantize.MAXCOVERAGE)
            small.save(directory / f"{name}.png", optimize=True)


def main() -> None:
    known = recipes()
    parser = argparse.ArgumentParser(prog="scripts/gallery", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=known, default=known)
    parser.add_argument("--directory", type=Path, default=DOCS / "figures")
    arguments = parser.parse_args()
    (directory := arguments.directory.resolve()).mkdir(parents=True, exist_ok=True)
    matplotlib.use("Agg")
    matplotlib.rcParams.update(
        {"figure.figsize": (6.4, 4.4), "figure.constrained_layout.use": True}
    )
    for name in arguments.only:
        print(f"== {name}", flush=True)
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            follow(known[name], directory)


if __name__ == "__main__":
    main()
