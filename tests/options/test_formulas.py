import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fsempi import InputError
from fsempi.options.formulas.expression import Expression

T = 0.7
leaves = st.one_of(st.just(("t", T)), st.floats(0.1, 3).map(lambda x: (repr(x), x)))


def branches(parts):
    def join(a, b):
        return st.sampled_from(
            [
                (f"({a[0]} + {b[0]})", a[1] + b[1]),
                (f"({a[0]}-{b[0]})", a[1] - b[1]),
                (f"{a[0]}*{b[0]}", a[1] * b[1]),
                (f"(-sin({a[0]})^2)", -(math.sin(a[1]) ** 2)),
                (f"(tanh({a[0]})/(2+cos({b[0]})))", math.tanh(a[1]) / (2 + math.cos(b[1]))),
            ]
        )

    return st.tuples(parts, parts).flatmap(lambda pair: join(*pair))


@given(st.recursive(leaves, branches, max_leaves=5))
def test_formulas_have_their_value(case):
    assert Expression(case[0], "t")(T) == pytest.approx(case[1], rel=1e-9, abs=1e-9)


@given(st.text("t0129.e+-*/^() sincoexp_[],'\n", max_size=20) | st.text(max_size=10))
def test_any_text_is_a_formula_or_is_refused(text):
    try:
        assert isinstance(Expression(text, "t")(T), float)
    except InputError as error:
        assert "formula" in str(error)


@pytest.mark.parametrize(
    ("text", "value"),
    [("2*t^2", 18), ("-t**2", -9), ("2^t^2", 512), ("\u22121 + t", 2), ("sech(1e3*t)", 0)],
)
def test_precedence_and_spelling(text, value):
    assert Expression(text, "t")(3) == value


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("__import__('os').system('touch x')", "not allowed"),
        ("t.real", "only numbers"),
        ("exec(t)", "unknown function"),
        ("t if t else t", "only numbers"),
        ("x", "unknown name"),
        ("2t", "products"),
        ("9^9^9", "exponent"),
        ("((t+1)^40)^40", "exponent"),
        ("1/0", "finite"),
        ("sin(" * 50 + "t" + ")" * 50, "nested"),
        ("t+" * 600 + "t", "limit"),
    ],
)
def test_refusals_name_the_cause(text, reason):
    with pytest.raises(InputError, match=reason):
        Expression(text, "t")
