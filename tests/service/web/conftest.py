import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.deployment import PATIENCE
from tests.service.web.visitor import Visitor

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


# Not for the whole session: Playwright keeps an event loop running in this thread, and other tests start their own.
@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, BROWSERS)), None)
    if program is None:
        pytest.skip("the web page is tested in Chromium, and there is none on PATH")
    expect.set_options(timeout=1000 * PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def visit(browser, service_url):
    """Opens the page. A script's error, a breach of the policy or a request to another host fails the test."""
    visitors = []

    def open_page(problem=None, url=service_url, **options):
        visitors.append(Visitor(browser, url, problem, **options))
        return visitors[-1]

    yield open_page
    for visitor in visitors:
        visitor.page.context.close()
    assert [complaint for visitor in visitors for complaint in visitor.complaints] == []
