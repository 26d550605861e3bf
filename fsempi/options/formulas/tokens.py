"""Cuts a formula into words, and brings Unicode, Mathematica and LaTeX spellings to one form."""

import re
import unicodedata
from typing import NamedTuple

from fsempi.errors import InputError
from fsempi.options.formulas.latex import without_typesetting
from fsempi.options.values import plain_dashes

_GREEK = "\u0391-\u03a9\u03b1-\u03c9"
_GREEK_NAMES = (
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau|"
    "phi|chi|psi|omega"
)
_RAISED = "\u2070\u00b9\u00b2\u00b3\u2074-\u2079"
_SIGNS = {
    "**": "^", "\u00d7": "*", "\u00b7": "*", "\u22c5": "*", "\u2219": "*", "\u2217": "*",
    "\u00f7": "/", "\u2044": "/", "\u2215": "/", "\u02c6": "^",
}  # fmt: skip
_REWRITES = (
    (rf"(?i)\\\[(?:curly)?({_GREEK_NAMES})\]", lambda found: "\\" + found[1].lower()),
    (r"(?<=[\d.])\*\^(?=[-+]?\d)", "e"),  # Mathematica's 1.5*^-3
    # Not any left-hand side: W(phi) may be a superpotential, and P(t) a momentum.
    (r"^\s*[VU]\s*([(\[]\s*(\\?(var)?phi|\u03c6)_?\s*[)\]])?\s*:?=", ""),
    (r"^\s*[Ff]\s*([(\[]\s*t_?\s*[)\]])?\s*:?=", ""),
)
_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_TOKEN = re.compile(
    rf"""(?P<number>0[xX][0-9a-fA-F]+|0[oO][0-7]+|0[bB][01]+
        |(?:{_DIGITS}\.?(?:{_DIGITS})?|\.{_DIGITS})(?:[eE][-+]?{_DIGITS})?)
    |(?P<name>\\[A-Za-z]+[0-9]*(?:_[A-Za-z0-9]+)?|[{_GREEK}](?:_[A-Za-z0-9]+|[0-9]*)
        |[A-Za-z][A-Za-z0-9_]*|\u221a)
    |(?P<raised>[\u207a\u207b]?[{_RAISED}]+)
    |(?P<fraction>[\u00bc-\u00be\u2150-\u215e])
    |(?P<sign>\*\*|[-+*/^()\[\]{{}}|{"".join(list(_SIGNS)[1:])}])""",
    re.VERBOSE,
)
_HINTS = {
    ",": "; a function has one argument, and decimals a point",
    "=": "; give the potential V(phi) or the force F(t) alone, with no left-hand side",
}
_SYNONYMS = {
    "varphi": "phi",
    "varepsilon": "epsilon",
    "Pi": "pi",
    "lamda": "lambda",
    "\u221a": "sqrt",
}


class Token(NamedTuple):
    kind: str  # number, name, raised, fraction, sign or end
    text: str
    spaced: bool  # whether a space comes before it
    typed: str = ""


def _plain_letters(text: str) -> str:
    """Italic and variant letters become ordinary ones. Superscripts and fractions stay."""
    kept = f"[{_RAISED}\u207a\u207b\u00bc-\u00be\u2150-\u215e]"

    def plain(letter: str) -> str:
        is_raised = unicodedata.decomposition(letter).startswith("<super>")
        return (
            letter if is_raised or re.match(kept, letter) else unicodedata.normalize("NFKC", letter)
        )

    return plain_dashes("".join(map(plain, text)))


def spelt_out(name: str) -> str:
    """A name in ASCII, so that a Greek letter and its spelling are one name."""
    name = _plain_letters(name).lstrip("\\")
    if re.match(f"[{_GREEK}]", name):
        *_, case, _, letter = unicodedata.name(name[0], "unknown greek letter").split()
        letter = _SYNONYMS.get(letter.lower(), letter.lower())
        name = (letter.title() if case == "CAPITAL" else letter) + name[1:]
    return _SYNONYMS.get(name, name)


def tokens(source: str) -> list[Token]:
    text, found, at = without_typesetting(_plain_letters(source)), [], 0
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)
    while text[at:].strip():
        start = len(text) - len(text[at:].lstrip())
        if not (match := _TOKEN.match(text, start)):
            hint = _HINTS.get(text[start], "")
            raise InputError(f"the character {text[start]!r} is not allowed there{hint}")
        kind, word = str(match.lastgroup), match.group()
        if kind in ("raised", "fraction"):
            word = plain_dashes(unicodedata.normalize("NFKC", word))
        word = spelt_out(word) if kind == "name" else _SIGNS.get(word, word)
        found.append(Token(kind, word, start > at, match.group()))
        at = match.end()
    return [*found, Token("end", "", True)]
