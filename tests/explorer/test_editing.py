"""The text is the page's one state: no work is lost, and the panel never drifts from it."""

import tomllib

import pytest

from fir2hw.explorer.document import STARTER, spec_of
from tests.browser import check_layout, drop, settled
from tests.support import EXAMPLES


def click(page, name):
    page.get_by_role("button", name=name, exact=True).click()
    return settled(page)


def enter(page, label, text):
    page.get_by_label(label, exact=True).fill(text)
    page.keyboard.press("Enter")
    return settled(page)


def bands_of(text):
    return tomllib.loads(text)["filter"]["bands"]


def holding(page, path, wanted=lambda request: True):
    """Requests that are wanted wait in the list until they are let through."""
    held = []
    page.route(
        f"**/api/{path}*", lambda route: held.append(route) if wanted(route.request) else route.continue_()
    )
    return held


def first_of(page, held):
    while not held:
        page.wait_for_timeout(20)
    return held[0]


def test_a_reload_keeps_the_work_and_its_history(page):
    for attenuation in range(50, 60):
        page.get_by_label("Band 2 value").fill(str(attenuation))
        page.keyboard.press("Enter")
    work = settled(page)
    page.reload()
    assert settled(page) == work and bands_of(work)[1]["attenuation_db"] == 59
    assert click(page, "Undo") != work and click(page, "Redo") == work


def test_opening_a_file_can_be_undone(page):
    work = enter(page, "Band 2 value", "55")
    drop(page, "box.txt", "1\n2\n1\n")
    page.get_by_text("Undo brings back").wait_for()
    assert "coefficients" in settled(page) and click(page, "Undo") == work


def test_a_lowpass_can_become_a_highpass(page):
    assert len(bands_of(click(page, "Remove band 1"))) == 1
    assert page.is_visible("#error") and page.locator(".band").count() == 1
    click(page, "Add a band")
    stop, passing = spec_of(enter(page, "Band 1 from", "0")).filter.bands
    assert (stop.start, stop.gain, passing.stop, passing.gain) == (0, 0, 24000, 1)
    assert page.is_visible("#headline .good")


def test_typed_bands_stay_when_one_is_added_beside_a_misspelt_key(page):
    page.fill("#toml", STARTER.replace('"6 kHz"', '"3 kHz"').replace("ripple_db", "riple_db"))
    text = click(page, "Add a band")
    assert (
        bands_of(text)[0] == {"from": 0, "to": "3 kHz", "gain": 1, "riple_db": 0.1}
        and len(bands_of(text)) == 3
    )
    assert "riple_db" in page.inner_text("#error") and not page.is_visible("#headline")


def test_comments_stay_when_a_band_is_added(page):
    commented = STARTER.replace("0.1 },", "0.1 },  # speech\n  # { from = 1, to = 2, gain = 1 },")
    page.fill("#toml", commented)
    text = click(page, "Add a band")
    assert "# speech" in text and "# { from = 1, to = 2, gain = 1 }," in text and len(bands_of(text)) == 3


def test_a_decimal_comma_is_in_the_boxs_unit(page):
    assert spec_of(enter(page, "Band 1 to", "6,5")).filter.bands[0].stop == 6500
    enter(page, "Band 1 to", "6,500")
    assert "thousands" in page.inner_text("#error")


def test_a_double_click_removes_one_band(page):
    click(page, "Add a band")
    page.get_by_label("Remove band 2").dblclick(delay=150)
    assert len(bands_of(settled(page))) == 2


def test_an_answer_does_not_write_into_the_box_that_is_being_typed_in(page):
    held = holding(page, "analyze", lambda request: not request.post_data_json["draft"])
    page.fill("#toml", STARTER + "\n")
    route = first_of(page, held)
    page.get_by_label("Taps, as a number").fill("6")
    route.continue_()
    settled(page)
    page.unroute_all()
    page.keyboard.type("3\n")
    assert spec_of(settled(page)).filter.taps == 63


def test_the_last_file_dropped_is_the_one_that_opens(page):
    held = holding(page, "open", lambda request: "slow" in request.url)
    drop(page, "slow.txt", "1\n5\n1\n")
    route = first_of(page, held)
    drop(page, "quick.txt", "1\n2\n1\n")
    page.get_by_text("Opened quick.txt").wait_for()
    with page.expect_request_finished(lambda request: "slow" in request.url):
        route.continue_()
    page.wait_for_timeout(200)
    assert spec_of(settled(page)).filter.coefficients == (1, 2, 1)


@pytest.mark.parametrize("page", [1280], indirect=True)
def test_an_error_is_in_view_and_no_verdict_is(page):
    page.locator("#toml").scroll_into_view_if_needed()
    page.fill("#toml", STARTER + "tapz = 3\n")
    settled(page)
    box = page.locator("#error").bounding_box()
    assert page.evaluate("scrollY") > 0 and 0 <= box["y"] < 800 - box["height"]
    assert not page.get_by_text("met", exact=True).first.is_visible()


def test_narrow_bands_get_a_log_axis_and_small_steps(page):
    drop(page, "rumble.toml", (EXAMPLES / "rumble.toml").read_text())
    page.get_by_text("Opened rumble.toml").wait_for()
    settled(page)
    assert page.is_checked("#log-axis")
    check_layout(page, "explorer-rumble")
    for name, key in (("Band 1, upper edge", "ArrowLeft"), ("Band 2, lower edge", "ArrowRight")):
        page.get_by_role("slider", name=name).press(key)
    stop, passing = spec_of(settled(page)).iir.bands
    assert (stop.stop, passing.start) == (1.9, 21)


def test_the_status_names_the_spec_that_was_built(page):
    held = holding(page, "build")
    page.get_by_role("button", name="Download build").click()
    route = first_of(page, held)
    page.fill("#toml", STARTER.replace("lowpass", "other"))
    with page.expect_download():
        route.fulfill(body=b"zip", headers={"X-Verified": "C passed"})
    page.get_by_text("Built lowpass, as it stood at").wait_for()
    assert "The spec has changed since" in page.inner_text("#built")


def test_an_edit_waits_for_a_server_that_has_stopped(page):
    page.route("**/api/**", lambda route: route.abort())
    enter(page, "Band 2 value", "55")
    page.locator("#toml").focus()
    assert "server" in page.inner_text("#status") and page.input_value("[aria-label='Band 2 value']") == "55"
    page.unroute_all()
    page.get_by_text("Up to date").wait_for()
    assert bands_of(settled(page))[1]["attenuation_db"] == 55


def test_a_draft_is_marked_as_one_and_has_no_verdict(page):
    held = holding(page, "analyze", lambda request: not request.post_data_json["draft"])
    page.fill("#toml", STARTER + "[fixed]\ncoefficient_bits = 9\n")
    route = first_of(page, held)
    assert "A draft" in page.inner_text("#headline") and "not yet" in page.inner_text("#details")
    assert not page.locator("main .bad:visible").count()
    route.abort()


def test_the_open_top_of_the_spectrum_is_pointed_out(page):
    enter(page, "Sample rate", "96 kHz")
    assert "No band covers 24 to 48 kHz" in page.inner_text("#open-top")
    assert page.locator("#open-top").bounding_box()["y"] < 400
    assert spec_of(click(page, "Extend the last band")).filter.bands[1].stop == 48000
    assert not page.is_visible("#open-top")


def test_a_spec_with_a_syntax_error_opens_and_a_question_names_no_flag(page):
    drop(page, "broken.toml", '[filter\nbands = "\n')
    page.get_by_text("Opened broken.toml").wait_for()
    assert settled(page).startswith("[filter\n") and "line 1" in page.inner_text("#error")
    drop(page, "two.csv", "lp,hp\n1,-1\n3,2\n1,-1\n")
    page.get_by_label("Column").wait_for()
    assert "Column" in page.inner_text("#question-text") and "--" not in page.inner_text("#question-text")
    page.get_by_role("button", name="Cancel").click()


def test_stages_are_added_picked_edited_and_removed(page):
    page.fill("#toml", STARTER.replace("[filter]", "[filter]  # speech") + "decimate = 2\n")
    page.get_by_label("Kind of the new stage").select_option("gain")
    click(page, "Add a stage")
    text = enter(page, "Gain (dB)", "-3")
    assert "# speech" in text and tomllib.loads(text)["stage"][1] == {"kind": "gain", "gain_db": -3}
    assert all(
        part in page.inner_text("#diagram") for part in ("48 kHz", "24 kHz", "16 bits", "1 multiplier")
    )
    click(page, "Show the whole")
    assert "The whole response" in page.inner_text("#main-plot")
    page.locator("#diagram .box").first.click()
    assert "stage1: Response" in page.inner_text("#main-plot")
    check_layout(page, "explorer-pipeline")
    page.get_by_role("slider", name="Band 1, upper edge").press("ArrowLeft")
    assert spec_of(settled(page)).stages[0].table.bands[0].stop == 5900
    assert [stage.kind.name for stage in spec_of(click(page, "Remove this stage")).stages] == ["gain"]
