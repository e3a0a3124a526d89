import shutil

import pytest

from stinfer.output.contents import contents

_QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


# Not for the whole session: Playwright keeps an event loop running, which would upset Dask's tests.
@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("no chromium on PATH")
    api = pytest.importorskip("playwright.sync_api")
    with api.sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program, args=_QUIET)
        yield chromium
        chromium.close()


@pytest.fixture
def visit(browser, tmp_path):
    """Open one of a result's files. The test fails if the file asks for anything else."""
    asked, opened, pages = [], [], []

    def open_file(result, suffix=".html", width=1200, **settings):
        path = tmp_path / f"{len(pages)}{suffix}"
        path.write_text(contents(result, suffix), "utf-8")
        # The page's own policy would hide a request, or a script, that should not be there.
        page = browser.new_page(
            viewport={"width": width, "height": 800}, bypass_csp=True, offline=True, **settings
        )
        page.on("request", lambda request: asked.append(request.url))
        pages.append(page)
        opened.append(path.as_uri())
        page.goto(opened[-1])
        return page

    yield open_file
    for page in pages:
        page.context.close()
    assert asked == opened
