import signal

import pytest


@pytest.fixture(autouse=True, scope="session")
def _hear_ctrl_c():
    # A job that a shell starts in the background ignores SIGINT, and the tests of Ctrl-C would then wait in vain.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)
