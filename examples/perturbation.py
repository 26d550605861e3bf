"""Set first- and second-order perturbation theory beside the solver."""

import fsempi
from fsempi.theory import KickResponse

run = fsempi.simulate(model="sine-gordon", length=40, beta=-0.3, epsilon=0.1, t_end=20)
for order in (1, 2):
    predicted = KickResponse(run.kink, epsilon=0.1, order=order).beta(run.t)
    print(f"order {order} misses beta(t) by {abs(predicted - run.beta).max():.1e}")
