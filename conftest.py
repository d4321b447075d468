from collections import defaultdict

from tests.sampling import sample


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
