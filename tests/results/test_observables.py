from functools import cache

import numpy as np
import pytest

import fsempi

from reference import HIGH_IMPACT
from support import MODELS, near


@cache
def kicked(epsilon, model="phi4"):
    options = {"epsilon": epsilon, "model": model, "t_end": 25}
    return fsempi.simulate(sample_every=0.02, snapshot_every=0.25, **HIGH_IMPACT | options)


@pytest.mark.parametrize("model", MODELS)
def test_densities_integrate_to_h_and_p(model):
    run = kicked(3, model)
    last = run.snapshot()
    x = np.linspace(-40, 40, 3000, endpoint=False)
    for name, total in (("energy_density", run.H[-1]), ("momentum_density", run.P[-1])):
        near([last.comoving(None, name).mean() * 80, last.lab(x, name).mean() * 80], total, 1e-7)
    near(last.collective(), [run.X[-1], run.beta[-1]], 1e-10)
    near(last.varpi @ run.kink.zero_mode(run.sigma), 0, 1e-12)


def test_the_energy_split():
    run = kicked(3)
    near([run.E_int[run.t < 10], run.E_nm[run.t < 10]], 0, 1e-8)
    assert (np.isnan(run.E_beta) == (np.abs(run.beta) >= 1)).all() and run.E_nm[-1] > 0.1


def test_energy_flows_slower_than_light_while_x_is_faster():
    run = kicked(3)
    near([run.beta[run.t == 10][0], run.beta.max()], [0.803, 1.046], 5e-4)
    start, stop = run.superluminal_intervals()[0]
    assert start > 10 and (run.beta[(run.t > start) & (run.t < stop)] > 1).all()
    near(np.interp([start, stop], run.t, run.beta), 1, 1e-9)
    for snapshot in run.snapshots():
        assert np.abs(snapshot.comoving(None, "energy_flow")).max() < 1
    assert (
        kicked(3.5).superluminal_intervals()[0][0] == 10 and not kicked(1).superluminal_intervals()
    )


@pytest.mark.parametrize("model", MODELS)
def test_the_measures_of_position(model):
    run = kicked(3, model)
    found, before = run.positions(), run.fields.t < 10
    for measure in found[:4]:
        near(measure.x[before], -0.9 * measure.t[before], 1e-5)
        near(measure.velocity[before], -0.9, 1e-4)
    centre = found.centre_of_energy
    near(np.diff(centre.x[~before]) / 0.25, run.P_f / run.H_f, 1e-6)
    midpoint = found.midpoint
    near(run.snapshot().lab(midpoint.x[-1]), run.kink.model.centre, 1e-9)
    near(np.gradient(midpoint.x, 0.25)[-20:-1], midpoint.velocity[-20:-1], 0.02)


def test_a_pair_appears_only_after_a_hard_kick():
    assert (kicked(1).kink_counts() == [1, 0]).all()
    assert [2, 1] in kicked(5.4).kink_counts().tolist()
    (only,) = kicked(1).kink_tracks()
    near(only.x, kicked(1).fields.origin, 0.5)
    first, *born = kicked(5.4).kink_tracks()
    assert first.t[0] == 0 and sorted(track.charge for track in born[:2]) == [-1, 1]
    assert born[0].t[0] == born[1].t[0] > 10


def test_mode_energies_add_up_to_the_energy_above_the_final_kink():
    run = fsempi.simulate(length=12, beta=-0.5, epsilon=0.002, kick_time=1, t_end=5)
    history = run.project(40)
    excess = run.H_f - run.kink.with_momentum(run.P_f).E_beta
    after = history.energy[history.t >= 1]
    near(after.sum(1) / excess, 1, 0.01)
    near(after / excess, np.tile(after[0] / excess, (len(after), 1)), 0.01)
    near(run.project(5, beta=-0.5).energy[history.t < 1], 0, 1e-15)
