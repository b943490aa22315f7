import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

import spatialloo as sl
from spatialloo.runtime.collection import without_collecting

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """The garbage collector would search all the imported modules again and again."""
    with without_collecting():
        return (yield)


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """The oracle's matrices are small, and the other cores are running tests too."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def crime():
    """Builds a model of crime in Columbus, on its own data or on a changed copy."""
    columbus = sl.datasets.load("columbus")

    def model(kind="SAR", data=None, formula=columbus.formula, **options):
        return getattr(sl, kind)(
            formula, columbus.data if data is None else data, columbus.weights, **options
        )

    model.data, model.weights = columbus.data, columbus.weights
    return model


@pytest.fixture(scope="session")
def sar(crime):
    return crime().fit(seed=1)


@pytest.fixture(scope="session")
def robust_sar(crime):
    return crime(family="robust").fit(seed=1)
