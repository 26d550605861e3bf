import numpy as np

from fsempi.codegen.site_program import SiteProgram
from fsempi.lattice.fourier import site_kernels
from fsempi.options.formulas.expression import Expression
from fsempi.options.formulas.trees import FUNCTIONS
from fsempi.theory import Kink

from support import near

FAMILY = {"potential": "2 + h (1 - cos(phi))^n / 3 + (1 - cos(phi))", "vacua": (0, "2pi")}


def test_a_new_value_of_a_parameter_compiles_nothing():
    phi, compiled = np.linspace(0, 3, 8), set()
    for h, n in ((1.0, 2.0), (0.0, 3.0), (2.5, 4.0)):
        model = Kink("custom", **FAMILY, parameters={"h": h, "n": n}).model
        values, kernel = phi.copy(), site_kernels.site_kernel(model)
        rise = 1 - np.cos(phi)
        near(kernel(values, np.zeros(8), 0.0, 1.0, 1.0, True), sum(h * rise**n / 3 + rise), 1e-13)
        near(values, (h * n * rise ** (n - 1) / 3 + 1) * np.sin(phi), 1e-13)
        compiled.add(kernel.func)
    assert len(compiled) == 1


def test_every_function_compiles_with_its_derivative():
    shifts = {"acosh": 2}
    text = " + ".join(f"{i + 1} {f}(phi/2 + {shifts.get(f, 0.1)})" for i, f in enumerate(FUNCTIONS))
    formula, phi = Expression(text + " + phi^phi", "phi"), np.linspace(0.2, 1.3, 8)
    potential, slope, constants = SiteProgram.of(formula.tree, None, {})
    values, kernel = phi.copy(), site_kernels._site_kernel(potential, slope, False)
    near(
        kernel(constants, values, 0 * phi, 0.0, 1.0, 1.0, True), formula.on_array(phi).sum(), 1e-11
    )
    near(values, (formula.on_array(phi + 1e-6) - formula.on_array(phi - 1e-6)) / 2e-6, 1e-6)
