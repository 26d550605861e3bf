"""Passes the warnings of a study's runs on, once for each kind."""

import re
import warnings
from collections.abc import Iterable, Sequence

from fsempi.errors import FsempiWarning
from fsempi.runtime.parallel import Comm


def once_each(runs: Iterable[tuple[str, Sequence[str]]]) -> list[str]:
    """`runs` are (label, warnings). Of texts that differ only in numbers, the last is quoted."""
    kinds: dict[str, list[str]] = {}
    for label, texts in runs:
        for text in texts:
            kinds.setdefault(re.sub(r"-?\d[\d.]*(e[-+]?\d+)?", "", text), []).append(
                f"{label}: {text}"
            )
    return [
        f"{len(found)} runs, such as {found[-1]}" if len(found) > 1 else found[0]
        for found in kinds.values()
    ]


def issue(texts: Iterable[str], comm: Comm) -> None:
    for text in texts if comm.rank == 0 else ():
        warnings.warn(text, FsempiWarning, stacklevel=3)
