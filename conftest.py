from collections import defaultdict

import pytest

from tests.sampling import sample

# These look at plots, or, like the examples, show that every kind's plots can be drawn.
_DRAWS_PLOTS = ("tests/report/", "test_public.py", "test_analyze.py", "test_fft.py", "test_every_example")


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="run every case of the long sweeps, not a sample")


def pytest_collection_modifyitems(config, items):
    """Of a test that is marked `sampled(n)`, keep about one case in n, so that CI stays short."""
    if config.getoption("--all"):
        return
    sweeps, dropped = defaultdict(list), []
    for item in items:
        if marker := item.get_closest_marker("sampled"):
            sweeps[item.nodeid.partition("[")[0], marker.args[0]].append(item)
    for (_, stride), cases in sweeps.items():
        kept = sample([case.callspec.params for case in cases], stride)
        dropped += [case for place, case in enumerate(cases) if place not in kept]
    config.hook.pytest_deselected(items=dropped)
    items[:] = [item for item in items if item not in dropped]


@pytest.fixture(autouse=True)
def _blank_plots(request, monkeypatch):
    """Drawing the report's plots takes most of a small build's time, so other tests get empty ones."""
    if not any(part in request.node.nodeid for part in _DRAWS_PLOTS):
        monkeypatch.setattr("fir2hw.report.plots.plot_svg", lambda *_: "<svg></svg>")
