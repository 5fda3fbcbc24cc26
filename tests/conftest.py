"""Methods that the tests call in process get one thread, as they do in a cell."""

import pytest
import scipy.linalg  # noqa: F401 (loads the libraries that are to be limited)
from threadpoolctl import threadpool_limits


@pytest.fixture(autouse=True, scope="session")
def one_thread():
    with threadpool_limits(1):
        yield
