import zipfile
from itertools import combinations

import pytest

from fir2hw.explorer.document import STARTER, spec_of
from tests.browser import LAPTOP, PHONE, check_layout, click, drop, load, settled
from tests.support import EXAMPLES


def drag(page, name, dx, dy, pause_ms=0):
    box = page.get_by_role("slider", name=name, exact=True).bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + dx / 2, y + dy / 2, steps=2)
    page.wait_for_timeout(pause_ms)
    page.mouse.move(x + dx, y + dy, steps=2)
    page.mouse.up()


def tick(page, axis, label):
    box = page.locator(f"#main-plot .{axis}tick text").get_by_text(label, exact=True).bounding_box()
    return box["x"] + box["width"] / 2 if axis == "x" else box["y"] + box["height"] / 2


def taps_drawn(page):
    return page.locator("[aria-label^=Taps].canvas .point").count()


@pytest.mark.parametrize("page", [LAPTOP, PHONE], indirect=True)
def test_dragging_an_edge_and_a_limit_to_the_plots_own_ticks(page):
    check_layout(page, "explorer")
    assert "met" in page.inner_text("#headline") and page.locator(".canvas:visible").count() == 4
    before = taps_drawn(page)
    drag(page, "Band 2, lower edge", tick(page, "x", "15") - tick(page, "x", "10"), 0)
    settled(page)
    drag(page, "Band 2, attenuation", 0, tick(page, "y", "−40") - tick(page, "y", "−60"))
    band = spec_of(settled(page)).filter.bands[1]
    assert band.start == pytest.approx(15000, abs=200) and band.attenuation_db == pytest.approx(50, abs=1)
    assert (
        0
        < taps_drawn(page)
        == int(page.get_by_label("Taps, as a number").get_attribute("placeholder"))
        < before / 2
    )
    drag(page, "Band 1, upper edge", 2000, 0)
    bands = spec_of(page.input_value("#toml")).filter.bands
    assert bands[0].stop < bands[1].start


def test_the_keyboard_alone(page):
    page.get_by_role("button", name="Add as a branch").focus()
    for _ in range(2):
        page.keyboard.press("Tab")
    for key in ("ArrowLeft", "ArrowLeft", "Shift+ArrowLeft", "Tab", "ArrowUp"):
        page.keyboard.press(key)
    band = spec_of(settled(page)).filter.bands[0]
    assert (band.stop, band.ripple_db) == (4800, 0.11)
    assert page.evaluate("document.activeElement.ariaValueText") == "0.11 dB"
    page.get_by_role("slider", name="Taps", exact=True).focus()
    for _ in range(2):
        page.keyboard.press("PageDown")
    assert spec_of(settled(page)).filter.taps == taps_drawn(page) < 20
    assert page.locator("#headline .bad").is_visible()


def test_handles_follow_a_zoom_which_outlasts_a_slow_drag_that_is_one_undo(page):
    edge = page.get_by_role("slider", name="Band 2, lower edge")
    before, y = edge.bounding_box()["x"], tick(page, "y", "−20")
    page.mouse.move(tick(page, "x", "5") + 100, y)
    page.mouse.down()
    page.mouse.move(tick(page, "x", "20"), y, steps=4)
    page.mouse.up()
    page.get_by_role("slider", name="Band 1, upper edge").wait_for(state="detached")
    assert edge.bounding_box()["x"] + 11 == pytest.approx(tick(page, "x", "10"), abs=2) != before + 11
    ticks = set(page.locator("#main-plot .xtick").all_text_contents())
    drag(page, "Band 2, lower edge", 80, 0, pause_ms=1100)
    assert settled(page) != STARTER and set(page.locator("#main-plot .xtick").all_text_contents()) == ticks
    assert click(page, "Undo") == STARTER
    page.mouse.dblclick(tick(page, "x", "14"), y)
    page.get_by_role("slider", name="Band 1, upper edge").wait_for()
    assert edge.bounding_box()["x"] == pytest.approx(before, abs=1)


def test_the_controls(page):
    page.get_by_label("Method", exact=True).select_option("window")
    page.get_by_role("combobox", name="Window", exact=True).select_option("blackman")
    page.get_by_label("Coefficient bits, as a number").fill("18")
    page.get_by_role("button", name="Add a band").click()
    spec = spec_of(settled(page))
    assert (spec.filter.window, spec.fixed.coefficient_bits, len(spec.filter.bands)) == ("blackman", 18, 3)
    page.get_by_label("Method", exact=True).select_option("least-squares")
    assert "window" not in settled(page) and "no longer applies: window" in page.inner_text("#notes")
    page.get_by_label("Remove band 3").click()
    page.get_by_label("Band 2 limit").select_option("deviation")
    spec = spec_of(settled(page))
    assert (spec.filter.method, spec.filter.bands[-1].deviation) == ("least-squares", 0.01)
    assert "least" in page.inner_text("#details")


def test_rounding_comes_first_and_a_stale_answer_never_replaces_a_newer_one(page):
    held = []

    def hold_the_search(route):
        asked = route.request.post_data_json
        if asked["draft"] or "taps = 51" not in asked["toml"]:
            route.continue_()
        else:
            held.append((route, route.fetch()))

    page.route("**/api/analyze", hold_the_search)
    page.fill("#toml", STARTER + "taps = 51\n")
    page.get_by_text("searching").wait_for()
    assert taps_drawn(page) == 51 and "rounded" in page.inner_text("#details")
    while not held:
        page.wait_for_timeout(50)
    page.fill("#toml", STARTER + "taps = 45\n")
    settled(page)
    with page.expect_request_finished():
        held[0][0].fulfill(response=held[0][1])
    page.wait_for_timeout(300)
    assert taps_drawn(page) == 45 and "45 taps" in page.inner_text("#details")


def test_a_fault_is_shown_as_text_and_can_be_corrected(page):
    page.fill("#toml", STARTER + '"<b id=planted>" = 1')
    settled(page)
    assert (
        "unknown key filter.<b id=planted>" in page.inner_text("#error")
        and not page.locator("#planted").count()
    )
    page.fill("#toml", STARTER)
    settled(page)
    assert not page.is_visible("#error") and page.is_visible("#headline .good")


def test_a_dropped_file_that_needs_a_column_and_both_downloads(page):
    drop(page, "two taps.csv", "lp,hp\n1,-1\n3,2\n1,-1\n")
    page.get_by_label("Column").fill("hp")
    page.keyboard.press("Enter")
    page.get_by_text("3 integer taps").wait_for()
    assert spec_of(settled(page)).filter.coefficients == (-1, 2, -1) and taps_drawn(page) == 3
    check_layout(page, "explorer-file")
    with page.expect_download() as spec:
        page.get_by_role("button", name="Download spec").click()
    assert (spec.value.suggested_filename, spec.value.path().read_text()) == ("two_taps.toml", settled(page))
    with page.expect_download() as build:
        page.get_by_role("button", name="Download build").click()
    assert "two_taps/hdl/two_taps.v" in zipfile.ZipFile(build.value.path()).namelist()


def test_other_kinds_of_block(page):
    specs = {
        "chain": STARTER.replace("[filter]", "[chain]\ndecimate = 4")
        .replace("6 kHz", "3 kHz")
        .replace("10 kHz", "6 kHz"),
        "iir": STARTER.replace("[filter]", "[iir]"),
        "fft": (EXAMPLES / "textbook/fft_1024.toml").read_text().replace("1024", "64"),
    }
    for kind, text in specs.items():
        page.fill("#toml", text)
        settled(page)
        assert not page.is_visible("#error"), page.inner_text("#error")
        assert page.locator("#main-plot .trace").count()
        assert bool(page.locator(".handle:visible").count()) == (kind != "fft")
        check_layout(page, f"explorer-{kind}")


@pytest.mark.parametrize("page", [LAPTOP, PHONE], indirect=True)
def test_a_compensator_is_drawn_with_its_cic_under_whole_titles(page):
    load(page, (EXAMPLES / "sdr_receiver.toml").read_text())
    page.click("[data-node='2']")
    curves = page.evaluate("document.querySelector('#main-plot .canvas').data")
    quantized = next(curve for curve in curves if curve["name"] == "quantized")
    points = list(zip(quantized["x"], quantized["y"], strict=True))
    assert max(abs(gain) for kilohertz, gain in points if kilohertz <= 200) <= 0.026
    assert max(gain for kilohertz, gain in points if kilohertz >= 250) <= -100
    assert "Passband, 0 to 200 kHz, with the stages before" in page.inner_text("#plots")
    for figure in page.locator(".figure:visible").all():
        frame, plot = figure.bounding_box(), figure.locator(".plot").bounding_box()
        boxes = [part.bounding_box() for part in figure.locator(".caption > *").all()]
        for one, other in combinations([*boxes, plot], 2):
            assert one["x"] + one["width"] <= frame["x"] + frame["width"] + 1
            assert one["x"] + one["width"] <= other["x"] or one["y"] + one["height"] <= other["y"] + 1
