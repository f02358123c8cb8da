import pytest
from playwright.sync_api import expect

from tests.dashboard.chromium import chromium
from tests.service.conftest import gate, serving  # noqa: F401

PATIENCE_MS = 30_000

# Starting one and warming its processes takes longer than most of these tests.
server = pytest.fixture(serving, scope="session", name="server")


def pytest_itemcollected(item):
    """Every test of this folder drives a browser, which `make test` does not ask for."""
    item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="module")
def browser():
    """For one module only: Playwright holds an event loop, which would be in other tests' way."""
    expect.set_options(timeout=PATIENCE_MS)
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def context(browser, server):
    """Shared, so that its cache spares each test the fetching of the modules."""
    context = browser.new_context(base_url=server.url, viewport={"width": 1280, "height": 900})
    context.set_default_timeout(PATIENCE_MS)
    return context


@pytest.fixture
def expected_errors():
    """A test adds the text of the failed requests that it provokes, which Chromium logs by itself."""
    return []


@pytest.fixture
def stranger(context, server, expected_errors):
    """A page without the token. A console error, an exception or a request to another host fails the test."""
    page, errors = context.new_page(), []
    local = (f"{server.url}/", "blob:", "data:")
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(f"uncaught: {error.stack}"))
    page.on("request", lambda request: request.url.startswith(local) or errors.append(request.url))
    yield page
    page.evaluate("0")  # brings in the errors so far
    unexpected = [error for error in errors if not any(text in error for text in expected_errors)]
    page.evaluate("localStorage.clear()")  # a page that is still at work is refused from here on
    page.close()
    assert unexpected == []


@pytest.fixture
def page(stranger, server):
    """Signed in by the link. Go on with `page.goto("/#/jobs")`."""
    stranger.goto(f"/#token={server.token}")
    stranger.wait_for_selector("h1")
    return stranger
