"""The graph and the panels, in the browser."""

import re
import tomllib

import pytest

import fir2hw
from fir2hw.explorer.document import STARTER, opened, spec_of
from fir2hw.files.coefficients import Hints
from fir2hw.kinds.table import KINDS
from fir2hw.pipeline.spec import json_schema
from tests.browser import check_layout, click, enter, load, settled
from tests.support import EXAMPLES

# Picks each stage in turn, and reads every figure that the page then shows.
READ_THE_PAGE = """() => {
    const texts = (selector) => [...document.querySelectorAll(selector)].map((part) => part.textContent);
    const numbers = {};
    const stages = texts("#diagram .box").slice(2).map((_, index) => {
        document.querySelector(`[data-node="${index + 1}"]`).click();
        for (const box of document.querySelectorAll(".slider > input")) {
            const row = box.closest(".field");
            numbers[row.dataset.key] = row.querySelector(".used").textContent || box.value || box.placeholder;
        }
        return texts(`[data-node="${index + 1}"] > *`);
    });
    const wires = [0, ...stages.map((_, index) => index + 1)].map((node) => texts(`[data-after="${node}"] span`));
    return { stages, wires, numbers, cost: texts("#cost dd"), status: texts("#status")[0] };
}"""
UNITS = {"Hz": 1, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}


def pick(page, name):
    page.locator("#diagram .box").filter(
        has=page.get_by_text(name, exact=True).and_(page.locator("b"))
    ).click()


def add(page, kind, how):
    page.get_by_label("Kind of the new stage").select_option(kind)
    return tomllib.loads(click(page, how))


def choose(page, label, option):
    page.get_by_label(label, exact=True).select_option(label=option)
    return tomllib.loads(settled(page))


def integers(text):
    return [int(number) for number in re.findall(r"\d+", text)]


def rate_of(text):
    """In Hz, or against the input's rate."""
    words = text.split()
    if words[0] != "fs":
        return float(words[0]) * UNITS[words[1]]
    return 1 if not words[1:] else float(words[2]) ** (1 if words[1] == "×" else -1)


def check_figures(page, path):
    text, _ = opened(path.read_bytes(), path.name, Hints(), path.parent)
    page.route(
        "**/api/analyze",
        lambda route: route.abort() if route.request.post_data_json["draft"] else route.continue_(),
    )
    with page.expect_request(
        lambda request: request.url.endswith("analyze") and not request.post_data_json["draft"]
    ):
        page.fill("#toml", text + "\n")
    analysis, spec = fir2hw.analyze(path), fir2hw.load_spec(path)
    figures, _ = analysis.figures, settled(page)
    shown = page.evaluate(READ_THE_PAGE)
    numbers = {key: integers(value) for key, value in shown["numbers"].items()}
    assert shown["cost"] == [str(figures[key]) for key in ("multipliers", "adders", "latency")]
    assert ("spec is met" in shown["status"]) == (figures["meets_spec"] is True)
    assert page.locator("#warnings p").count() == len(figures["warnings"])
    assert numbers["fixed.output_bits"] in ([figures["output_bits"]], []) and numbers["fixed.input_bits"] == [
        figures["input_bits"]
    ]

    blocks, rates = figures.get("stages") or [figures], [figures["sample_rate"] or 1]
    for number, block in enumerate(analysis.block.stages, 1):
        rates.append(
            rates[analysis.block.sources_of(number)[0]] * block.rate_change[0] / block.rate_change[1]
        )
    assert (
        rate_of(shown["wires"][0][0]) == rates[0]
        and integers(shown["wires"][0][1])[-1] == figures["input_bits"]
    )
    written = [stage for stage in spec.stages if stage.is_written]
    for index, (stage, box, wire) in enumerate(
        zip(written, shown["stages"], shown["wires"][1:], strict=True)
    ):
        own = [block for block in blocks if block.get("spec_stage", 0) == index]
        assert box[:2] == [f"[{stage.where}]" if spec.is_lone else stage.name, stage.kind.name]
        assert integers(" ".join(box[2:])) == [
            sum(block[key] for block in own) for key in ("multipliers", "adders")
        ]
        assert rate_of(wire[0]) == pytest.approx(rates[blocks.index(own[-1]) + 1], rel=1e-5)
        assert integers(wire[1])[-1] == own[-1]["output_bits"]
        width = stage.kind.width_key
        if width in stage.kind.fixed_keys:
            used = sorted({block[width] for block in own if block.get("method") != "cic"})
            assert numbers[f"fixed.{width}" if spec.is_lone else f"{stage.where}.coefficient_bits"] == used
        if taps := numbers.get(f"{stage.where}.taps"):
            assert taps == [len(own[-1]["coefficients"])]
        if getattr(stage.table, "order", None) == "lowest":
            assert numbers[f"{stage.where}.order"] == [own[-1]["order"]]


@pytest.mark.parametrize("name", sorted(path.stem for path in EXAMPLES.glob("*.toml")))
def test_every_figure_of_an_example_is_that_of_analyze(tab, name):
    tab.unroute_all()
    check_figures(tab, EXAMPLES / f"{name}.toml")


@pytest.mark.parametrize("name", sorted(path.stem for path in EXAMPLES.glob("textbook/*.toml")))
def test_every_figure_of_a_textbook_example_is_that_of_analyze(tab, name):
    tab.unroute_all()
    check_figures(tab, EXAMPLES / f"textbook/{name}.toml")


def test_a_crossover_is_drawn_by_branching_joining_and_naming(page):
    load(page, STARTER.replace("[filter]", "[filter]  # speech"))
    add(page, "gain", "Add before")
    enter(page, "Gain (dB)", "-3")
    tables = add(page, "delay", "Add as a branch")
    assert [stage["kind"] for stage in tables["stage"]] == ["gain", "filter", "delay"]
    assert (tables["stage"][2]["source"], tables["outputs"]) == ("stage1", ["stage2", "stage3"])
    upper, lower = (page.locator(f"[data-node='{node}']").bounding_box() for node in (2, 3))
    assert upper["x"] == lower["x"] and upper["y"] + upper["height"] <= lower["y"]

    page.locator("#stage").get_by_label("Name", exact=True).fill("dry")
    page.keyboard.press("Enter")
    assert tomllib.loads(settled(page))["outputs"] == ["stage2", "dry"]
    pick(page, "output")
    assert "outputs" not in (tables := add(page, "matrix", "Add before"))
    assert tables["stage"][3]["source"] == ["stage2", "dry"]
    assert tomllib.loads(enter(page, "Weights", "[[0.5, -0.5]]"))["stage"][3]["weights"] == [[0.5, -0.5]]
    assert not page.is_visible("#error")
    check_layout(page, "explorer-graph")

    pick(page, "stage2")
    tables = choose(page, "Source: 1", "dry")
    assert [stage["kind"] for stage in tables["stage"]] == ["gain", "delay", "filter", "matrix"]
    assert tables["stage"][3]["source"] == ["stage3", "dry"] and page.inner_text("#stage-title") == "stage3"
    page.get_by_role("slider", name="Band 1, upper edge").press("ArrowLeft")
    assert spec_of(settled(page)).stages[2].table.bands[0].stop == 5900
    assert '[[stage]]  # speech\nkind = "filter"' in settled(page)


def test_a_filter_after_a_resampler_is_born_at_its_rate(page):
    load(
        page,
        'sample_rate = "44.1 kHz"\n[resampler]\nto = "48 kHz"\nattenuation_db = 40\npassband = "10 kHz"\n',
    )
    assert add(page, "filter", "Add after")["stage"][1]["bands"][1]["to"] == "24 kHz"
    assert page.inner_text("[data-after='1']").startswith("48 kHz") and not page.is_visible("#error")


def test_a_stage_leaves_with_its_own_comment_and_its_own_keys(page):
    text = '[[stage]]\nkind = "gain"\ngain = 0.5\n\n# the spectrum\n[[stage]]\nkind = "fft"\nsize = 16\n'
    load(page, text + '\n# late\n[[stage]]\nkind = "delay"\nsamples = 1\n')
    pick(page, "stage2")
    enter(page, "Size", "17")
    assert page.inner_text("#error").startswith("stage2.size") and page.inner_text(".faulty > span") == "Size"
    enter(page, "Size", "16")
    assert "stage2: " in page.inner_text("#main-plot")
    for panel, bits in (("#whole", "12"), ("#stage", "10")):
        page.locator(panel).get_by_label("Twiddle bits, as a number").fill(bits)
        page.keyboard.press("Enter")
    tables = tomllib.loads(settled(page))
    assert tables["fixed"] == {"twiddle_bits": 12}
    assert [stage.get("coefficient_bits") for stage in tables["stage"]] == [None, 10, None]
    left = click(page, "Remove this stage")
    assert not page.is_visible("#error") and "twiddle_bits" in page.inner_text("#notes")
    assert "# late" in left and "spectrum" not in left and "[fixed]" not in left


def keys_in(schema, prefix):
    for name, entry in schema["properties"].items():
        yield from keys_in(entry, f"{prefix}{name}.") if "properties" in entry else [prefix + name]


def test_every_key_has_a_control_in_its_own_panel(page):
    page.route("**/api/analyze", lambda route: route.fulfill(status=422, json={"error": "not needed here"}))
    load(page, "".join(f'[[stage]]\nkind = "{name}"\n' for name in KINDS))
    schema = json_schema()

    def shown(panel):
        if (more := page.locator(f"{panel} .more input")).is_visible():
            more.check()
        rows = page.locator(
            f"{panel} .field:visible:has(input, select, textarea, button:not(.clear):visible)"
        )
        return set(rows.evaluate_all("rows => rows.map((row) => row.dataset.key)"))

    for index, name in enumerate(KINDS):
        pick(page, f"stage{index + 1}")
        wanted = {*keys_in(schema["properties"][name], ""), "kind", "name", "source", "output_bits"}
        found = {key.removeprefix(f"stage[{index}].") for key in shown("#stage")} - {"coefficient_bits"}
        assert found | ({"bands"} if page.is_visible("#add-band") else set()) == wanted
    assert shown("#whole") == {
        key for key in keys_in(schema, "") if key.split(".")[0] not in (*KINDS, "stage")
    }


def test_the_controls_of_other_kinds(page):
    choose(page, "Kind", "mixer")
    assert tomllib.loads(enter(page, "Frequency", "-2 kHz"))["mixer"] == {"frequency": "-2 kHz"}
    choose(page, "Kind", "fft")
    choose(page, "Window", "kaiser")
    assert page.locator(".faulty[data-key='fft.beta']").is_visible()
    enter(page, "Beta", "8,6")
    assert choose(page, "Window", "blackman")["fft"] == {"size": 256, "window": "blackman"}
    load(page, '[iir]\nbiquads = [{ type = "peak", at = 0.1, q = 2, gain_db = 3 }]\n')
    click(page, "Add to biquads")
    page.locator("[data-key='iir.biquads[1].at'] input").fill("0.4")
    page.keyboard.press("Enter")
    settled(page)
    assert [one.at for one in spec_of(click(page, "Remove iir.biquads[0]")).iir.biquads] == [0.4]
    check_layout(page, "explorer-biquads")


def test_each_set_has_controls_of_its_own(page):
    def enter_at(key, text):
        page.locator(f"[data-key='{key}'] input").fill(text)
        page.keyboard.press("Enter")
        return tomllib.loads(settled(page))["iir"]

    load(page, '[iir]\ntype = "lowpass"\ncutoff = 0.1\norder = 2\n')
    page.check("#stage .more input")
    click(page, "Add to sets")
    assert not page.locator("[data-key='iir.sets[0].decimate']").count()
    page.uncheck("#stage .more input")
    assert page.get_attribute("[data-key='iir.sets[1].cutoff'] input", "placeholder") == "0.1"
    assert enter_at("iir.sets[1].cutoff", "0.3")["sets"] == [{}, {"cutoff": 0.3}]
    assert "{ cutoff = 0.3 }" in settled(page) and page.is_hidden("#error")
    assert page.locator(".caption", has_text="Response of each set").is_visible()
    click(page, "Add to sets")
    assert tomllib.loads(click(page, "Remove iir.sets[0]"))["iir"]["sets"] == [{"cutoff": 0.3}] * 2
    load(
        page,
        '[iir]\nsets = [{ biquads = [{ type = "notch", at = 0.2, q = 5 }] }, { sections = [[1, 0, 0, 1, 0, 0]] }]',
    )
    assert enter_at("iir.sets[0].biquads[0].at", "0.25")["sets"][0]["biquads"][0]["at"] == 0.25
    check_layout(page, "explorer-sets")
    load(page, "[filter]\nsets = [[0.5, 0.5], [0.25, 0.75]]\n")
    assert tomllib.loads(enter(page, "Set 1", "0.5, -0.5"))["filter"]["sets"] == [[0.5, 0.5], [0.5, -0.5]]


@pytest.mark.parametrize("rows", ["1\t0,5\n-1\t2\n", "1, 0.5;\n-1, 2", "[[1, 0.5],\n [-1, 2]]"])
def test_a_matrix_takes_rows_as_they_are_pasted(page, rows):
    load(page, "[input]\nchannels = 2\n[matrix]\nweights = [[1, 1]]\n")
    assert '"mel" or "dct"' in page.inner_text("[data-key='matrix.weights']")
    page.get_by_label("Weights", exact=True).fill(rows)
    page.keyboard.press("Tab")
    assert tomllib.loads(settled(page))["matrix"]["weights"] == [[1, 0.5], [-1, 2]]
