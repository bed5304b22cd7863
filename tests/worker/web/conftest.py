import pytest
from playwright.sync_api import expect, sync_playwright


@pytest.fixture(scope="module")
def browser(program):
    # The shell is Chromium without its windows and menus, and takes half the CPU time.
    path = program("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def page(browser, service):
    """Fails its test on a script error, a dialog, a breach of the security policy or a call to elsewhere."""
    troubles = []
    with browser.new_context(base_url=service.url, timezone_id="Europe/Berlin") as context:
        page = context.new_page()
        page.on("pageerror", lambda error: troubles.append(error))
        page.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))
        page.on("console", lambda line: "Content Security Policy" in line.text and troubles.append(line.text))
        page.on("request", lambda sent: sent.url.startswith((service.url, "data:")) or troubles.append(sent.url))
        yield page
    assert troubles == []
