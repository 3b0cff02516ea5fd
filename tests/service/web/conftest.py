import pytest

from tests.service.web.browser import chromium


# For one module only: while Playwright runs, no test can start an event loop in this thread.
@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser
