import pytest


@pytest.fixture
def ros():
    from support.ros import Harness

    with Harness("truck") as harness:
        yield harness
