import threading

import pytest

from fir2hw.explorer.document import STARTER
from tests.browser import LAPTOP, chromium, load, settled, visiting


@pytest.fixture(scope="module")
def site():
    from fir2hw.explorer.server import serving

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
