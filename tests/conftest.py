import os
import signal

import pytest

from tests.deployment import Service

# Nothing has loaded NumPy yet. On a busy machine, its spinning threads make the solver's tests many times slower.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A shell's background job ignores Ctrl-C, and so would every command that the tests start and then interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One real service for all tests that break nothing: a gateway, two workers, a verdict worker and the store."""
    with Service(tmp_path_factory.mktemp("service"), workers=2) as running:
        yield running


@pytest.fixture(scope="session")
def service_url(service):
    return service.url
