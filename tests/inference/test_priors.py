"""The default priors, against SciPy's distributions."""

import numpy as np
import pytest
from scipy import stats

from spatialloo.inference.model.priors import StudentT3


@pytest.mark.parametrize("scale", [1e-9, 1.0, 3e7])
def test_the_default_prior_of_sigma_is_scipys_t(scale):
    ours, theirs = StudentT3(scale), stats.t(3, scale=scale)
    x = np.r_[0, np.inf, -scale, scale * np.logspace(-30, 30, 61)]
    q = np.r_[0, 1, 0.5, np.logspace(-40, -0.1, 40), 1 - 1e-9]
    assert ours.support() == theirs.support()
    for method, points in {"logpdf": x, "cdf": x, "sf": x, "ppf": q, "isf": q}.items():
        expected = getattr(theirs, method)(points)
        np.testing.assert_allclose(getattr(ours, method)(points), expected, rtol=1e-13, err_msg=method)
