"""Every file that fsempi makes appears whole, and replaces another only when asked to."""

import csv
import os
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from fsempi.errors import InputError
from fsempi.storage import locks


def busy(path: str) -> InputError:
    return InputError(
        f"another run is writing {path}; wait for it, stop it, or choose another file"
    )


def check_output(path: str | None, overwrite: bool) -> None:
    if path is None:
        return
    folder = os.path.dirname(os.path.realpath(path))
    if os.path.exists(path) or path.endswith(os.sep):
        if not os.path.isfile(path):
            raise InputError(f"the output {path} is not a regular file; name a file")
        if locks.is_claimed(path):
            raise busy(path)
        if not overwrite:
            raise InputError(f"{path} already exists; choose another output, or add --overwrite")
        if not os.access(path, os.W_OK):
            raise InputError(f"cannot write {path}: it is read-only; choose another output")
    if not os.path.isdir(folder):
        raise InputError(f"cannot write {path}: there is no folder {folder}; create it first")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"cannot write in {folder}: permission denied; choose another output")


def draft_for(path: str) -> str:
    name = f".fsempi-{uuid.uuid4().hex}{os.path.splitext(path)[1]}"
    return os.path.join(os.path.dirname(path), name)


def publish(draft: str, path: str, overwrite: bool) -> None:
    check_output(path, overwrite)
    if not overwrite:
        try:
            os.link(draft, path)  # unlike a rename, it fails if a rival got there first
        except FileExistsError:
            raise busy(path) from None
        except OSError:
            pass  # no hard links on this file system
        else:
            return
    os.replace(draft, path)


@contextmanager
def new_file(path: str, overwrite: bool) -> Iterator[str]:
    """Gives a name to write to, which becomes `path` if all goes well."""
    check_output(path, overwrite)
    target = os.path.realpath(path)
    draft = draft_for(os.path.join(os.path.dirname(target), os.path.basename(path)))
    try:
        yield draft
        publish(draft, target, overwrite)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            os.unlink(draft)


def write_csv(stream: Any, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def safe(cell: Any) -> Any:
        risky = isinstance(cell, str) and cell.lstrip(" ").startswith(tuple("=+-@\t\r\n"))
        return f"'{cell}" if risky else cell

    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(map(safe, row) for row in rows)


def make_folder(folder: Path, lock: bool = True) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if lock:
            (folder / ".lock").touch()
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}; choose another") from None
