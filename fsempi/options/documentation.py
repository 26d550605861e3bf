"""The run options as Python's `help` shows them, made from the schema."""

import inspect
import textwrap
from collections.abc import Callable
from dataclasses import Field
from types import UnionType
from typing import Any, TypeVar

from fsempi.options.schema import Schema

Function = TypeVar("Function", bound=Callable[..., Any])


class _Verbatim(str):
    """An annotation that a signature prints without quotes."""

    def __repr__(self) -> str:
        return str(self)


def _type_of(option: "Field[Any]") -> str:
    # From Python 3.14 a union has a name too, which does not say what it holds.
    is_union = isinstance(option.type, UnionType)
    name = option.type if is_union else getattr(option.type, "__name__", option.type)
    return str(option.metadata["takes"] or name)


def _entry(option: "Field[Any]") -> str:
    meaning, choices = option.metadata["help"], option.metadata["metavar"].split("|")
    if len(choices) > 1:
        meaning += f"; one of {', '.join(choices)}"
    body = textwrap.fill(meaning, 88, initial_indent="    ", subsequent_indent="    ")
    return f"{option.name} : {_type_of(option)}, default {option.default!r}\n{body}"


def with_options(schema: Schema) -> Callable[[Function], Function]:
    """Spell out a function's `**options` in its signature and its docstring."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        *own, rest = signature.parameters.values()
        spelt = [
            rest.replace(
                name=name, kind=rest.KEYWORD_ONLY, default=option.default,
                annotation=_Verbatim(_type_of(option)),
            )
            for name, option in schema.items()
        ]  # fmt: skip
        vars(function)["__signature__"] = signature.replace(parameters=[*spelt, *own, rest])
        entries = "\n".join(map(_entry, schema.values()))
        function.__doc__ = f"{inspect.getdoc(function)}\n\nParameters\n----------\n{entries}"
        return function

    return decorate
