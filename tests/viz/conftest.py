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
def open_in_browser():
    """A function that opens a file in Chromium, and returns the page and a list of its problems.

    The list grows as the page runs. It takes errors, dialogs, and any other request, which is blocked.
    """
    sync_api = pytest.importorskip("playwright.sync_api")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("no chromium")
    with sync_api.sync_playwright() as playwright:
        # SwiftShader gives WebGL on a machine without a graphics card.
        browser = playwright.chromium.launch(executable_path=chromium, args=["--enable-unsafe-swiftshader"])

        def open_page(path):
            page = browser.new_page(viewport={"width": 1100, "height": 850})
            problems = []

            def on_request(route):
                if route.request.url == path.as_uri():
                    route.continue_()
                else:
                    problems.append(route.request.url)
                    route.abort()

            def on_console_message(message):
                if message.type == "error":
                    problems.append(message.text)

            def on_dialog(dialog):
                problems.append("a dialog")
                dialog.dismiss()

            page.route("**/*", on_request)
            page.on("console", on_console_message)
            page.on("pageerror", lambda error: problems.append(str(error)))
            page.on("dialog", on_dialog)
            page.goto(path.as_uri())
            return page, problems

        yield open_page
        browser.close()
