import io
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from rich.console import Console

import fir2hw
from fir2hw.report.diagram import rails
from fir2hw.report.document import Diagram, Plot, Section, Series, Table, Text
from fir2hw.report.html import render_fragment, render_page, with_section
from fir2hw.report.plots import plot_svg
from fir2hw.report.series import drawn_points
from fir2hw.report.terminal import show
from tests.browser import LAPTOP, PHONE, check_layout, chromium, visiting
from tests.support import EXAMPLES

MARKUP = '</section><b id="planted">[red]$x^$ & \x1b[2J'
PLOT = Plot(MARKUP, MARKUP, MARKUP, [Series(MARKUP, [0, 1], [0, 1])], marks=[(0.5, MARKUP)])
EVERYWHERE = Section(
    MARKUP,
    [Text(MARKUP), Table([MARKUP], [[Text(MARKUP, "bad")]]), PLOT, Diagram([[MARKUP]], [[MARKUP], [MARKUP]])],
    brief=True,
)


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    return (
        fir2hw.build(EXAMPLES / "voice.toml", tmp_path_factory.mktemp("voice"), verify=False).folder
        / "report.html"
    )


@pytest.mark.parametrize("width", [LAPTOP, PHONE])
def test_a_builds_report_in_a_browser(browser, report, width):
    with visiting(browser, report.as_uri(), width) as page:
        check_layout(page, "report")
        verdict = page.locator("p.good").first
        assert "met" in verdict.inner_text() and verdict.bounding_box()["y"] < 400
        met = page.locator("td.good").first.bounding_box()
        assert met["x"] + met["width"] <= width
        figures = page.locator("figure").all()
        assert len(figures) >= 3
        for figure in figures:
            plot = figure.locator("div > svg:visible")
            assert plot.count() == 1 and plot.bounding_box()["width"] > 300
            assert plot.locator("text").first.bounding_box()["height"] > 8
        page.get_by_role("link", name="Response").click()
        assert page.locator("#response").bounding_box()["y"] < 50


def test_users_text_stays_text_in_a_browser(browser, tmp_path):
    for render in (render_page, render_fragment):
        (tmp_path / "r.html").write_text(render(MARKUP, [EVERYWHERE], [MARKUP]), "utf-8")
        with visiting(browser, (tmp_path / "r.html").as_uri()) as page:
            assert page.locator("#planted").count() == 0
            assert page.locator("div > svg:visible > text", has_text='<b id="planted">[red]$x^$').count() == 3


@pytest.mark.parametrize("width", [LAPTOP, 800, PHONE])
def test_a_report_opens_with_the_verdict_the_cost_and_the_whole_graph(browser, tmp_path, width):
    branches = [
        {"name": f"branch{k}", "kind": "delay", "samples": k + 1, "source": "input"} for k in range(5)
    ]
    mixed = {"kind": "matrix", "source": [one["name"] for one in branches], "weights": [[0.2] * 5]}
    for stages in (
        [{"kind": "gain", "gain": 0.5}] * 2,
        [*branches, mixed, *[{"kind": "gain", "gain": 0.5}] * 5],
    ):
        result = fir2hw.analyze({"stage": stages})
        (tmp_path / "r.html").write_text(render_page("n", result.sections), "utf-8")
        with visiting(browser, (tmp_path / "r.html").as_uri(), width) as page:
            check_layout(page, "opening")
            assert page.locator("h2").all_inner_texts()[:3] == ["Verdict", "Cost", "Structure"]
            graph = page.locator("#structure .graph:visible, #structure .rails:visible")
            assert graph.bounding_box()["y"] < 600
            assert graph.evaluate("graph => graph.scrollWidth <= graph.clientWidth")
            assert set(result.block.labels) <= set(graph.locator("b").all_inner_texts())


def test_two_costs_stand_side_by_side_above_the_graph(browser, tmp_path):
    stages = [{"kind": "fft", "size": 16, "output": "power"}, {"kind": "level", "average": 4, "output": "db"}]
    verdict, *others = fir2hw.analyze({"stage": stages}).sections
    of_c = Section("Cost on the cortex-m4", [Table((), [("Flash", "1 byte")] * 5)], brief=True)
    (tmp_path / "r.html").write_text(render_page("n", [verdict, of_c, *others]), "utf-8")
    with visiting(browser, (tmp_path / "r.html").as_uri()) as page:
        first, second = (page.locator("section").nth(place).bounding_box() for place in (1, 2))
        assert first["y"] == second["y"] and first["x"] + first["width"] < second["x"]
        graph = page.locator("#structure").bounding_box()
        assert first["y"] + first["height"] < graph["y"] < 600
        assert ", ," not in page.text_content("#structure")


def test_rails_fork_and_join():
    diagram = Diagram([["a"], ["b"], ["sum"]], [[]] * 4, [[0], [0], [1, 2]])
    count, rows = rails(diagram)
    assert (count, [rail for rail, _ in rows]) == (2, [0, 1, 0, 0])
    # The input passes `a` by, `a` passes `b` by, and both rails lead into the sum.
    assert "M0 0v2" in rows[1][1] and "M1 0v2" in rows[2][1]
    assert "M0 0Q" in rows[3][1] and "M1 0Q" in rows[3][1] and "v2" not in rows[3][1]


@pytest.mark.parametrize(("log_x", "x"), [(False, [0, 20, 40]), (True, [10, 100, 1000])])
def test_a_curve_passes_through_the_labels_of_its_values(log_x, x):
    series = Series("s", [*x, x[-1], x[0]], [-40, 0, -20, np.nan, 0])
    svg = ElementTree.fromstring(plot_svg(Plot("t", "x", "y", [series], log_x=log_x)))
    labels = {(text.get("class"), text.text): text for text in svg.iter("text")}
    places = [
        (float(labels[None, str(across)].get("x")), float(labels["end", up].get("y")))
        for across, up in zip(x, ["−40", "0", "−20"], strict=True)
    ]
    steps = np.array(re.findall(r"-?\d+", svg.find("svg/path").get("d")), dtype=float).reshape(-1, 2)
    np.testing.assert_allclose(np.cumsum(steps, axis=0) / 10, places, atol=0.11)


@pytest.mark.parametrize("title", ["Synthesis", MARKUP])
def test_a_section_is_added_and_then_replaced(title):
    first = Section("Verdict", [Text("kept")])
    page = with_section(render_page("n", [first]), Section(title, [Text("old" + MARKUP)]))
    new = Section(title, [Text(r"new \1")])
    assert with_section(page, new).split() == render_page("n", [first, new]).split()


@pytest.mark.parametrize("x", [[], [1.0], [np.nan] * 3, [0.0] * 5000])
@pytest.mark.parametrize("style", ["line", "stems", "limit"])
def test_degenerate_series_still_draw(x, style):
    plot = Plot("t", "x", "y", [Series("s", x, np.full(len(x), -np.inf), style)], log_x=style == "line")
    assert "</svg>" in render_page("n", [Section("S", [plot])])


def test_thinning_keeps_every_peak_and_gap():
    y = np.random.default_rng(0).normal(size=10**6)
    peaks = np.arange(1234, 10**6, 50_000)
    y[peaks], y[500_000] = 100 * (-1.0) ** np.arange(len(peaks)), np.nan
    series = Series("s", np.arange(10**6), y)
    x, kept = drawn_points(series, Plot("", "", "", [series]))
    assert len(x) < 1500 and {0, *peaks, 500_000, 10**6 - 1} <= set(x)
    np.testing.assert_array_equal(kept, y[x.astype(int)])
    x, _ = drawn_points(series, Plot("", "", "", [series], x_range=(100, 600)))
    assert set(range(100, 601)) <= set(x)


def printed(sections, **console):
    text = io.StringIO()
    show(Console(file=text, width=40, **console), sections)
    return text.getvalue()


def test_piped_output_is_plain_aligned_and_unwrapped():
    table = Table(["band", "limit"], [["0 to 6 kHz", "0.1 dB"], ["x" * 50, Text("70.00 dB", "good")]])
    lines = printed(
        [Section("Verdict", [Text("word " * 20), table], brief=True), Section("Long", [table])]
    ).split("\n")
    assert lines[:2] == ["Verdict", "  " + "word " * 20]
    assert lines[3:] == [
        f"  {a:50}   {b:>8}" for a, b in [("band", "limit"), ("0 to 6 kHz", "0.1 dB"), ("x" * 50, "70.00 dB")]
    ] + ["", ""]


def test_a_terminal_gets_colour_within_its_width_and_no_users_markup():
    text = printed(
        [replace(EVERYWHERE, title="T")], force_terminal=True, color_system="standard", no_color=False
    )
    assert "\x1b[1;31m" in text and "[red]" in text and "\x1b[2J" not in text
    assert max(map(len, re.sub(r"\x1b\[[\d;]*m", "", text).split("\n"))) <= 40
