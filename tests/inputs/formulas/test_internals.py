"""formulaic still behaves as `formulas/internals.py` assumes. If one of these fails, mend that module."""

import numpy as np
import pandas as pd
import pytest
from formulaic import FactorValues, ModelSpec
from formulaic.transforms import TRANSFORMS

from spatialloo.inputs.formulas import internals

X = pd.Series([1.0, 2.0, 4.0, 9.0])


def test_tokens_have_their_kinds_and_expressions_their_places():
    formula = "y ~ (log(x) + {a * b}):2"
    tokens = internals.tokens_of(formula)
    assert [(token.text, token.kind) for token in tokens] == [
        ("y", "name"),
        ("~", "operator"),
        ("(", "context"),
        ("log(x)", "python"),
        ("+", "operator"),
        ("a * b", "python"),
        (")", "context"),
        (":", "operator"),
        ("2", "value"),
    ]
    assert [formula[token.span] for token in tokens if token.kind == "python"] == ["log(x)", "{a * b}"]


def test_a_dot_stands_for_the_names_given():
    terms = internals.right_side("y ~ . - c", ["b", "c", "a"])
    found = [(factor.expr, factor.eval_method.value) for term in terms for factor in term.factors]
    assert found == [("1", "literal"), ("b", "lookup"), ("a", "lookup")]
    assert isinstance(internals.right_side("y ~ a | b", []), tuple)


def test_terms_keep_their_order_and_their_factors_are_looked_up_and_not_run():
    spec = ModelSpec(internals.formula_from([["a", "f(b)"], [], ["a"]]), output="numpy")
    matrix = spec.get_model_matrix(pd.DataFrame(index=X.index), context={"a": X, "f(b)": -X})
    assert type(internals.unwrapped(matrix)) is np.ndarray
    np.testing.assert_array_equal(matrix, np.column_stack([-X * X, np.ones(4), X]))
    assert [len(part.columns) for part in matrix.model_spec.structure] == [1, 1, 1]


def test_a_transforms_result_comes_apart_into_values_and_metadata():
    coded = TRANSFORMS["C"](X)
    assert type(internals.unwrapped(coded)) is pd.Series
    assert internals.metadata_of(coded).kind.value == "categorical"
    assert type(internals.unwrapped(TRANSFORMS["bs"](X, df=3))) is dict
    again = FactorValues(2 * X, metadata=internals.metadata_of(coded))
    assert internals.metadata_of(again) == internals.metadata_of(coded)
    assert internals.unwrapped(X) is X and internals.metadata_of(X) is None


@pytest.mark.parametrize("name", ["scale", "center", "standardize", "poly", "bs", "cr"])
def test_transforms_that_learn_are_marked(name):
    assert internals.is_stateful_transform(TRANSFORMS[name])
    assert not internals.is_stateful_transform(TRANSFORMS["I"])


def test_a_transform_uses_what_its_first_call_learnt():
    center = internals.with_state(TRANSFORMS["center"], {})
    center(X)
    np.testing.assert_allclose(center(X + 10), X + 10 - X.mean())


def test_a_splines_state_holds_its_range():
    state = {}
    internals.with_state(TRANSFORMS["bs"], state)(X, df=3)
    assert internals.spline_range(state) == (1, 9)
