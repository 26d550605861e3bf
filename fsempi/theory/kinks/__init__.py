"""Models and their kinks."""

from fsempi.runtime.lazy import lazy_names

__getattr__ = lazy_names(__name__, Kink="kink", Jump="kink")  # pickles name them here
