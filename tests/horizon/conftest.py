import warnings

import pytest


@pytest.fixture(autouse=True)
def quiet_design():
    """Many models here are not resilient, or have bounds that can grow, on purpose."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(resilient|can grow)", UserWarning)
        yield
