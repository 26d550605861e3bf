"""Feeds the formula parser and the TOML reader seeded random text, for a given time.

Each input must give a result or an InputError, within a second.
"""

import argparse
import random
import tempfile
import time
from collections import Counter
from pathlib import Path

from fsempi import InputError
from fsempi.options.formulas.expression import Expression
from fsempi.options.formulas.grammar import FUNCTION_NAMES
from fsempi.options.schema import OPTIONS, make_config
from fsempi.options.toml_files import read_config_file, read_members_file

WORDS = [
    *FUNCTION_NAMES, *"+-*/^()[]{}| ,._\\\n\t\0" * 2, *"tttaaeE0129", "pi", "**", "1e308", "1e-3",
    "0x", "64", "theta", r"\frac{", r"\[Phi]", "*^",
    *"\u03c0\u03c6\u03a2\u03c2\u00b2\u207b\u00bd\u221a\u2212\u00d7\u0663",
]  # fmt: skip
VALUES = [
    "1", "-0.5", "inf", "nan", "1e999", "9" * 400, "9" * 5000, "true", '""', "[]", "[1, 2]", "{}",
    "{a = 1}", "[[1, 2]]", "[{time = 1}]", '["-a", "a"]', "1979-05-27", "07:32:00",
    '"custom"', '"inf"', "{a = {b = 1}}", "[[], []]",
    '"1:2:3"', '"1-' + "9" * 400 + '"', "[" * 600, '"\\u0000"', '"-ts_type \'"',
]  # fmt: skip
TABLES = ["[parameters]\na = 2", "[[kicks]]\ntime = 1", "[[members]]", "[vacua]", "[[parameters]]"]


def formula(dice: random.Random) -> str:
    text = "".join(dice.choices(WORDS, k=dice.randint(1, 9)))
    return text * dice.choice([1] * 9 + [1000 // len(text)]) + dice.choice(["", "t", ")"])


def config(dice: random.Random) -> bytes:
    lines = [
        f"{dice.choice([*OPTIONS])} = {dice.choice([*VALUES, *[repr(formula(dice))] * 3])}"
        for _ in range(dice.randint(0, 3))
    ]
    lines.insert(dice.randint(0, 4), dice.choice([*TABLES, *[""] * 9]))
    data = bytearray("\n".join(lines).encode(dice.choice(["utf-8"] * 6 + ["utf-16", "utf-32"])))
    if data and dice.random() < 0.2:
        data[dice.randrange(len(data))] = dice.randrange(256)
    return bytes(data)


def read(case: str | bytes, path: Path) -> None:
    if isinstance(case, bytes):
        path.write_bytes(case)
        read_members_file(str(path)) if b"members" in case else make_config(
            read_config_file(str(path))
        )
    else:
        found = Expression(case, "t", {"a": 2.0})
        found(0.5), found.on_array([0.5]), str(found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=180)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    dice, counts, slowest = random.Random(arguments.seed), Counter(), 0.0
    with tempfile.TemporaryDirectory() as folder:
        while time.process_time() < arguments.seconds:
            case, start = dice.choice([formula, formula, config])(dice), time.process_time()
            try:
                read(case, Path(folder, "a.toml"))
                counts["read"] += 1
            except InputError:
                counts["refused"] += 1
            except Exception as error:
                raise SystemExit(f"{error!r} on {case[:300]!r}") from error
            slowest = max(slowest, time.process_time() - start)
    print(f"{dict(counts)}; the slowest took {slowest:.3f} s")
    raise SystemExit(slowest > 1)


if __name__ == "__main__":
    main()
