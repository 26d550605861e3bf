import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fsempi import InputError
from fsempi.options.schema import make_config, override
from fsempi.options.toml_files import read_config_file, to_toml
from fsempi.options.values import duration

PLAIN = 'model = "sine-gordon"\nbeta = -0.9\nt_end = 5\nsites = 1000000\n'
EXPECTED = {"model": "sine-gordon", "beta": -0.9, "t_end": 5, "sites": 10**6}
positive = st.floats(1e-6, 1e6)


def read(folder, data):
    (folder / "a.toml").write_bytes(data if isinstance(data, bytes) else data.encode())
    return read_config_file(str(folder / "a.toml"))


@given(
    st.fixed_dictionaries(
        {"length": positive, "beta": st.floats(-0.999, 0.999)},
        optional={
            "sites": st.integers(4, 10**9),
            "dt": positive,
            "x0": st.floats(-1e9, 1e9),
            "force": st.sampled_from(["sin(t)^2", "-1e-3 *\tt"]),
            "integrator": st.sampled_from(["rk4", "split6"]),
            "kicks": st.lists(
                st.tuples(st.floats(0, 40), st.floats(-9, 9)), unique_by=lambda kick: kick[0]
            ),
        },
    )
)
def test_stored_text_reruns_the_config(options):
    config = make_config(options)
    assert make_config(tomllib.loads(to_toml(config))) == config


@pytest.mark.parametrize(
    "data",
    [
        *(PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        PLAIN.replace("\n", " # caf\xe9's\n").encode("cp1252"),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("sine-gordon", "Sine-Gordon"),
        PLAIN.replace("sine-gordon", "sine_gordon"),
        PLAIN.replace("t_end", "t-end"),
        PLAIN.replace("-0.9", '"-0.9"'),
        PLAIN.replace("1000000", "1e6"),
        PLAIN.replace("-0.9", "\u22120.9"),
        PLAIN.replace("-0.9", '"\u22120.9"'),
    ],
)
def test_files_as_people_save_them(tmp_path, data):
    assert read(tmp_path, data) == EXPECTED


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (PLAIN.replace("beta", "betta"), "line 2.*Did you mean 'beta'"),
        (PLAIN.replace("-0.9", "-0,9"), "line 2.*not valid TOML"),
        (PLAIN.replace("-0.9", '"-0,9"'), "line 2.*with a point"),
        (PLAIN.replace("-0.9", "nan"), "line 2.*finite"),
        (PLAIN.replace("1000000", "100.5"), "line 4.*whole"),
        (PLAIN + "t-end = 6\n", "line 5.*twice"),
        (PLAIN + "[[kicks]]\ntime = 1\n", "line 5.*epsilon"),
        (PLAIN.encode() + b'output = "#caf\xe9.h5"\n', "line 5.*UTF-8"),
        ("", "no options"),
    ],
)
def test_bad_files_name_the_line(tmp_path, data, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, data)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"beta": 1}, "speed of light"),
        ({"beta": True}, "number"),
        ({"epsilon": 1, "kick_time": 41}, "outside the run"),
        ({"kick_time": 1}, "epsilon is not"),
        ({"epsilon": 1, "kicks": [(1, 1)]}, "not both"),
        ({"kicks": [(1, 1), (1, 2)]}, "two kicks"),
        ({"potential": "phi^2"}, "custom"),
        ({"model": "custom"}, "needs both"),
        ({"derivative": "dense", "integrator": "split4"}, "fft"),
        ({"tolerance": 1e-6}, "adaptive"),
    ],
)
def test_contradictions_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        make_config(options)


def test_epsilon_overrides_a_single_listed_kick():
    merged = override({"kicks": [{"time": 3, "epsilon": 1}]}, {"epsilon": 2})
    assert make_config(merged).all_kicks == ((3, 2),)


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("90", 90), ("1:30", 90), ("1:00:05", 3605), ("1-2", 93600), ("1-0:1", 86460), (0.5, 0.5)],
)
def test_wall_times(text, seconds):
    assert duration(text) == seconds


def test_an_array_with_no_axes_is_a_number():
    config = make_config({"beta": np.array(0.5), "probe": np.array(2.0)})
    assert (config.beta, config.probe) == (0.5, (2.0,))
