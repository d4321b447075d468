import threading
from copy import deepcopy

import pytest

from fir2hw.explorer.document import STARTER
from fir2hw.explorer.jobs import Jobs
from tests.browser import LAPTOP, chromium, load, settled, visiting


class JobsThatRememberTheStarter(Jobs):
    """Nearly every test begins by going back to the starter, which need not be analyzed each time."""

    def __init__(self):
        super().__init__()
        self._answers = {}

    def run(self, slot, work, text, option):
        if text != STARTER:
            return super().run(slot, work, text, option)
        if option not in self._answers:
            self._answers[option] = super().run(slot, work, text, option)
        return deepcopy(self._answers[option])


@pytest.fixture(scope="module")
def site():
    from fir2hw.explorer.server import serving

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fir2hw.explorer.server.Jobs", JobsThatRememberTheStarter)
        with chromium() as browser, serving(0) as server:
            threading.Thread(target=server.serve_forever, daemon=True).start()
            yield browser, f"http://127.0.0.1:{server.port}/"
            server.shutdown()


@pytest.fixture(scope="module")
def tab(site):
    with visiting(*site) as opened:
        assert settled(opened) == STARTER
        yield opened


@pytest.fixture
def page(tab, request):
    """One tab serves every test, since loading the page takes longer than most of them."""
    tab.unroute_all(behavior="ignoreErrors")
    tab.set_viewport_size({"width": getattr(request, "param", LAPTOP), "height": 800})
    tab.evaluate("document.activeElement.blur()")
    if tab.input_value("#toml") != STARTER:
        load(tab, STARTER)
    settled(tab)
    tab.click("[data-node='1']")
    tab.evaluate("""() => {
        document.activeElement.blur();
        document.querySelectorAll(".more input").forEach((box) => (box.checked = false));
        [window, work, side].forEach((part) => part.scrollTo(0, 0));
    }""")
    return tab
