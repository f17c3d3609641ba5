import shutil

import pytest

from bddfta.report.html import plots


@pytest.fixture
def unplotted(monkeypatch):
    """Plots are most of the time of a small report."""
    monkeypatch.setattr(
        plots,
        "_plot",
        lambda title, caption, *_: plots.Plot(
            "data:image/svg+xml,<svg xmlns='http://www.w3.org/2000/svg'/>", title, caption
        ),
    )


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("chromium is not installed")
    flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=flags, timeout=0)


@pytest.fixture
def opened(browser, tmp_path):
    """Opens HTML from a file. Any message, dialog or further request fails the test."""
    page, path, troubles = browser.new_page(viewport={"width": 1280, "height": 900}), tmp_path / "report.html", []
    page.set_default_timeout(0)  # a busy machine is no failure
    page.on("console", lambda message: troubles.append(message.text))
    page.on("pageerror", lambda error: troubles.append(str(error)))
    page.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda x: x.url.startswith(("data:", path.as_uri())) or troubles.append(x.url))

    def open_(html):
        path.write_text(html, "utf-8")
        page.goto("about:blank")
        page.goto(path.as_uri())
        return page

    yield open_
    page.close()
    assert troubles == []
