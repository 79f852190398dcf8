"""Driving the explorer in headless Chromium. The benchmarks use this too."""

import re
import shutil
import subprocess
import sys
from contextlib import contextmanager

CHROMIUM = (
    shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
)
_QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--disable-gpu",  # without a screen, an emulated one only takes time
]


@contextmanager
def explorer(*arguments, cwd=None):
    """The address of a running `msindex explore`."""
    command = [
        sys.executable,
        "-m",
        "msindex",
        "explore",
        *map(str, arguments),
        "--port",
        "0",
        "--no-browser",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=cwd) as process:
        try:
            yield re.search(r"http://\S+", process.stdout.readline())[0]
        finally:
            process.kill()


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_QUIET)
        permissions = ["clipboard-read", "clipboard-write"]
        yield browser.new_context(viewport={"width": 1440, "height": 900}, permissions=permissions)
        browser.close()


class Tab:
    def __init__(self, context, url):
        self.page, self.requests, self.errors = context.new_page(), [], []
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.goto(url)
        self.page.wait_for_function("window.Bokeh?.documents[0]?.is_idle")
        self.page.evaluate("""() => {
            window.all = name => [...Bokeh.documents[0].all_models].filter(m => m.name == name)
            window.named = name => all(name)[0]
            window.view = model => Bokeh.index.find_one(model)
        }""")

    def value(self, expression):
        return self.page.evaluate(expression)

    def wait(self, expression):
        self.page.wait_for_function(expression)

    def frame(self, name="lane"):
        """The left, top, width and height of the topmost plot of that name."""
        return self.value(f"""all('{name}').filter(model => model.visible).map(model => {{
            const plot = view(model), box = plot.el.getBoundingClientRect(), frame = plot.frame.bbox
            return [box.left + frame.left, box.top + frame.top, frame.width, frame.height]
        }}).sort((a, b) => a[1] - b[1])[0]""")

    def drag(self, first, last):
        """Drag between two shares of the width."""
        left, top, width, height = self.frame()
        self.page.mouse.move(left + first * width, top + height / 2)
        self.page.mouse.down()
        self.page.mouse.move(left + last * width, top + height / 2, steps=4)
        self.page.mouse.up()

    @contextmanager
    def new_results(self):
        self.value("() => { window.before = named('texts').data }")
        yield
        self.wait("named('texts').data !== before")

    def click(self, label):
        """The button with this label, or else the one whose label holds it."""
        exact = self.page.get_by_role("button", name=label, exact=True)
        (exact if exact.count() else self.page.get_by_role("button", name=label)).click()

    def go_to(self, address):
        """By the history, which is far quicker than a new page."""
        self.wait("!!window.onpopstate")
        self.page.evaluate("address => history.pushState(null, '', address)", address)
        self.value("dispatchEvent(new PopStateEvent('popstate'))")

    def click_row(self, at):
        self.page.locator(".slick-row").nth(at).click()

    def wait_for_code(self, text):
        """Until the work is over whose Python holds this text."""
        self.page.wait_for_function(
            "text => named('texts').data.python[0].includes(text)", arg=text
        )
        self.settle()

    def enter(self, field, text):
        """Type into the field with this label or placeholder."""
        found = self.page.get_by_label(field, exact=True).or_(
            self.page.get_by_placeholder(field, exact=True)
        )
        found.fill(str(text))
        found.press("Enter")

    def settle(self):
        self.wait("named('texts').data.python[0] && !named('state').data.is_busy[0]")
