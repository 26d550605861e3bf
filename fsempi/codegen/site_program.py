"""V and V' as a compiled loop needs them, with all that does not depend on phi taken out."""

from collections.abc import Mapping
from typing import NamedTuple

from fsempi.codegen.program import Line, Program
from fsempi.options.formulas.trees import Tree


class SiteProgram(NamedTuple):
    """The last line of each is its result. A line ("constant", i) reads `constants`, so the lines
    are the same for all values of the parameters."""

    potential: tuple[Line, ...]
    slope: tuple[Line, ...]
    constants: tuple[float, ...]

    @classmethod
    def of(
        cls, potential: Tree, slope: Tree | None, parameters: Mapping[str, float]
    ) -> "SiteProgram":
        program = Program()
        first = program.add(potential)
        second = program.derivative(first) if slope is None else program.add(slope)
        constants = [0.0]  # Numba cannot index an empty tuple

        def extract(result: int) -> tuple[Line, ...]:
            lines: list[Line] = [("phi",)]
            moved = {program.phi: 0}  # the new places of the lines that depend on phi

            def fixed(place: int) -> int:
                line = program.lines[place]
                if line[0] != "number":
                    line = ("constant", len(constants))
                    constants.append(float(program.function(place)(parameters)))
                lines.append(line)
                return len(lines) - 1

            for place in program.needed_for([result]):
                name, *operands = program.lines[place]
                if name not in ("number", "name") and moved.keys() & operands:
                    lines.append((name, *(moved[i] if i in moved else fixed(i) for i in operands)))
                    moved[place] = len(lines) - 1
            return tuple(lines)

        return cls(extract(first), extract(second), tuple(constants))
