"""The kink's response to small kicks and weak forces, order by order."""

from fsempi.runtime.lazy import lazy_names

__getattr__ = lazy_names(__name__, Coefficients="kick", KickResponse="kick")  # as pickles name them
