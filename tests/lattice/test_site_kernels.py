import numpy as np

from fsempi.lattice.site_kernels import site_kernel
from fsempi.theory.kinks.sine_gordon import SineGordon

from support import near


class Scaled(SineGordon):
    def __init__(self, height):
        self.height = height

    def site_functions(self, sin, cos):
        height = self.height
        return lambda phi: height * (1 - cos(phi)), lambda phi: height * sin(phi)


def test_models_of_one_class_do_not_share_a_cached_loop():
    for height in (1.0, 2.0):
        values = np.linspace(0, 3, 8)
        site_kernel(Scaled(height))(values, np.zeros(8), 0.0, 1.0, 1.0, False)
        near(values, height * np.sin(np.linspace(0, 3, 8)), 1e-15)
