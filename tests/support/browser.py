"""A real headless Chromium, watched for errors and for requests that leave the service."""

from contextlib import contextmanager

import httpx
from playwright.sync_api import expect, sync_playwright

from aca_client.local import local_key
from tests.support.processes import require

# Chromium's own calls home have nothing to do with the pages under test.
_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
# This only ends a hung test; it measures nothing.
_PATIENCE_MS = 180_000

_CENTRE_OF_POINT = """(plot, [trace, place]) => {
    plot.scrollIntoView({block: "center"});
    const traces = plot.data.filter(({x}) => x.length).map(({name}) => name);
    const points = plot.querySelectorAll(".scatterlayer .trace")[traces.indexOf(trace)];
    const point = [...points.querySelectorAll(".point")].at(place).getBoundingClientRect();
    const box = plot.getBoundingClientRect();
    return {x: point.x + point.width / 2 - box.x, y: point.y + point.height / 2 - box.y};
}"""


@contextmanager
def chromium():
    path = require("chromium")
    expect.set_options(timeout=_PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_FLAGS)
        yield browser
        browser.close()


class Visit:
    """One tab that opens `address`. A request to anywhere else is stopped and noted."""

    def __init__(self, browser, address, width=1360, height=900, signed_in=True, **options):
        self.errors = []
        self.refusals = []
        self._refused = []
        self.outside_requests = []
        self._address = address
        self._context = browser.new_context(viewport={"width": width, "height": height}, **options)
        self._context.set_default_timeout(_PATIENCE_MS)
        site = address.partition("#")[0]
        self._context.route(lambda url: not url.startswith(site), self._stop)
        if signed_in and (found := local_key(httpx.URL(site))):
            sign_in = f"if (window === top) sessionStorage.setItem('aca-api-key', '{found[1]}')"
            self._context.add_init_script(sign_in)
        self.page = self._context.new_page()
        self.page.on("console", self._note)
        self.page.on("pageerror", lambda error: self.errors.append(error.stack))
        self.page.on("dialog", lambda dialog: (self.errors.append("alert"), dialog.dismiss()))
        self.page.on("response", self._note_refusal)
        self.page.goto(address)

    def _stop(self, route):
        self.outside_requests.append(route.request.url)
        route.abort()

    def _note(self, message):
        # Chromium logs every 4xx, even one that the page handles; those are in `refusals`.
        if message.type == "error" and "responded with a status of" not in message.text:
            self.errors.append(message.text)

    def _note_refusal(self, response):
        if response.status >= 400:
            self.refusals.append(response.status)
            self._refused.append(f"{response.status} {response.request.method} {response.url}")

    def assert_clean(self, refusals=()):
        assert self.errors == []
        assert self.outside_requests == []
        assert self.refusals == list(refusals), self._refused

    def report(self):
        """The report, in the interface's frame or as the page itself, once it is drawn."""
        is_saved = self._address.startswith("file:")
        return Report(self.page if is_saved else self.page.frame_locator("iframe"))

    def close(self):
        self._context.close()


class Report:
    def __init__(self, frame):
        self.find = frame.locator
        self.find("body[data-state=drawn]").wait_for()
        self.detail = self.find("#detail")

    def plotted(self, plot, trace):
        """The [x, y] places of a trace's points, from the lowest score to the highest."""
        return self.find(plot).evaluate(
            """(plot, name) => {
                const {x, y} = plot.data.find((trace) => trace.name === name);
                return x.map((across, k) => [across, y[k]]);
            }""",
            trace,
        )

    def centre(self, plot, trace, place):
        """Where on its plot a point is drawn, in pixels."""
        return self.find(plot).evaluate(_CENTRE_OF_POINT, [trace, place])

    def hover(self, plot, trace, place):
        self.find(plot).hover(position=self.centre(plot, trace, place))
        self.find(f"{plot} .tip").wait_for()

    def click(self, plot, trace, place):
        self.find(plot).click(position=self.centre(plot, trace, place))
