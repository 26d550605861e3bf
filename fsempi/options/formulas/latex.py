"""Takes what only sets type out of a formula copied from LaTeX."""

import re

_UPRIGHT = r"(?:\\(?:mathrm|mathit|operatorname|text|textrm)\s*\{|\{\s*\\rm\s)\s*(\w+)\s*\}"
_REWRITES = (
    (r"(?<=\d)\\[,;! ](?=\d)", ""),  # as in 1\,000
    (r"\\(left|right|[bB]igg?[lr]?(?![a-zA-Z])|!)|\$", ""),
    (r"\\([,;: ]|q?quad|displaystyle)|~", " "),
    (r"\\(cdot|times)(?![a-z])", "*"),
    (r"\\[lr]?vert(?![a-z])", "|"),
    (r"\\\{", "("),
    (r"\\\}", ")"),
    (rf"_(\{{)?{_UPRIGHT}(?(1)\}})", r"_\2"),
    (_UPRIGHT, r"\\\1 "),
    (r"_\{(\w+)\}", r"_\1"),
    (r"(\\(?:(?:sin|cos|tan|sec|csc|cot)h?|exp|ln|log|sqrt))(?=\d)", r"\1 "),
    (r"(\\log_\d+)(?=[A-Za-z])", r"\1 "),
)
_FRACTION = re.compile(r"\\[tdc]?frac(?![A-Za-z])")
_ONE_SYMBOL = re.compile(r"\s*(\\[A-Za-z]+|[^\W_])")


def without_typesetting(text: str) -> str:
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)
    for found in reversed(list(_FRACTION.finditer(text))):
        top, rest = _part(text[found.end() :])
        bottom, rest = _part(rest)
        text = f"{text[: found.start()]}\\frac{top}{bottom}{rest}"
    return text


def _part(text: str) -> tuple[str, str]:
    """A fraction's next part, in braces even if it is one symbol; and what follows it."""
    if symbol := _ONE_SYMBOL.match(text):
        return f"{{{symbol[1]}}}", text[symbol.end() :]
    depth = 0
    for at, character in enumerate(text if text.lstrip().startswith("{") else "", 1):
        depth += (character == "{") - (character == "}")
        if character == "}" and not depth:
            return text[:at], text[at:]
    return "", text
