import shutil

import matplotlib.pyplot as plt
import pytest

from polgraph.viz.view3d.backends import opengl


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture
def needs_opengl():
    if not opengl.has_opengl():
        pytest.skip("no OpenGL")


@pytest.fixture(scope="module")
def browse():
    """Opens a file in Chromium with every other request blocked. Gives the page and its complaints."""
    sync_api = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("no chromium")
    with sync_api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--enable-unsafe-swiftshader"])

        def open_page(path):
            page, complaints = browser.new_page(viewport={"width": 1100, "height": 850}), []

            def admit(route):
                if route.request.url == path.as_uri():
                    return route.continue_()
                complaints.append(route.request.url)
                return route.abort()

            page.route("**/*", admit)
            page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
            page.on("pageerror", lambda error: complaints.append(str(error)))
            page.on("dialog", lambda dialog: (complaints.append("a dialog"), dialog.dismiss()))
            page.goto(path.as_uri())
            return page, complaints

        yield open_page
        browser.close()
