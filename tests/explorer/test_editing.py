"""The text is the page's one state: no work is lost, and the panel never drifts from it."""

import tomllib

import pytest

from fir2hw.explorer.document import STARTER, spec_of
from tests.browser import PHONE, check_layout, click, drop, enter, load, settled
from tests.support import EXAMPLES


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


def is_wholly_shown(page, selector):
    """Every match lies in the window, and no box cuts it or makes it scroll."""
    script = """(parts) => parts.length > 0 && parts.every((part) => {
        const { top, bottom, left, width } = part.getBoundingClientRect();
        const isOnTop = (y) => part.contains(document.elementFromPoint(left + width / 2, y));
        return isOnTop(top + 1) && isOnTop(bottom - 1) && part.scrollHeight <= part.clientHeight + 1;
    })"""
    return page.eval_on_selector_all(selector, script)


@pytest.mark.parametrize("page", [1280, PHONE], indirect=True)
def test_messages_are_in_view_wherever_the_page_is_scrolled_to(page):
    page.locator("#details").scroll_into_view_if_needed()
    page.fill("#toml", STARTER + "taps = 9\n")
    settled(page)
    assert "NOT met" in page.inner_text("#status") and is_wholly_shown(page, "#status")
    drop(page, "two.csv", "lp,hp\n1,-1\n3,2\n1,-1\n")
    page.get_by_label("Column").wait_for()
    assert is_wholly_shown(page, "#question")
    click(page, "Cancel")
    page.fill("#toml", STARTER + "tapz = 3\n")
    settled(page)
    assert is_wholly_shown(page, "#error") and not page.get_by_text("met", exact=True).first.is_visible()
    assert click(page, "Remove filter.tapz") == STARTER


def test_no_warning_is_hidden_in_a_scrolling_box(page):
    stages = [f"[[stage]]\ncoefficients = {[1e-7, *[0.2] * count, 1e-7]}\n" for count in range(2, 6)]
    load(page, '[fixed]\nquantizer = "round"\n' + "".join(stages))
    count = page.locator("#warnings p").count()
    assert count >= 3 and f"{count} warnings" in page.inner_text("#status")
    assert is_wholly_shown(page, "#warnings p")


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


def test_a_download_has_the_edits_that_wait_for_the_server_or_lists_them(page):
    def downloaded():
        with page.expect_download() as spec:
            click(page, "Download spec")
        return spec.value.path().read_text(encoding="utf-8")

    text = load(page, f"# 🎧 wider than one UTF-16 unit\n{STARTER}")
    page.route("**/api/**", lambda route: route.abort())
    enter(page, "Band 2 value", "55.5")
    enter(page, "Band 1 to", "5")
    text = text.replace("= 70", "= 55.5").replace('"6 kHz"', '"5 kHz"')
    assert downloaded() == text and "has your latest edits" in page.inner_text("#built")
    enter(page, "Decimate", "2")
    click(page, "Add a band")
    listed = "# These edits are still to be made:\n# filter.decimate = 2\n# add a band to [filter]\n"
    assert downloaded() == f"{text}\n{listed}" and "lacks the edits" in page.inner_text("#built")
    for _ in range(4):
        click(page, "Undo")


def test_a_new_run_on_the_port_says_whose_work_the_page_shows(page):
    page.route("**/api/{start,edit}", lambda route: route.fulfill(json=route.fetch().json() | {"run": "new"}))
    work = enter(page, "Band 2 value", "56")
    assert "still your earlier work" in page.inner_text("#notes")
    page.reload()
    assert settled(page) == STARTER and "Undo brings back your earlier work" in page.inner_text("#notes")
    assert click(page, "Undo") == work
    # The next test shares this tab, which must know the server's true run again.
    page.unroute_all(behavior="ignoreErrors")
    page.reload()
    assert settled(page) == STARTER


def test_ctrl_z_in_a_box_takes_back_the_spec_and_the_box(page):
    enter(page, "Band 2 value", "55")
    page.keyboard.type("1")
    for left in (55, 70):
        page.keyboard.press("Control+z")
        assert bands_of(settled(page))[1]["attenuation_db"] == left
        assert page.evaluate("document.activeElement.value") == str(left)


def test_loose_text_keeps_its_comments_and_its_spelling(page):
    loose = "# mine\n" + STARTER.replace('"48 kHz"', "48 kHz  # the codec's").replace("70 },", "70 }, # hiss")
    load(page, loose)
    assert enter(page, "Band 2 value", "55") == loose.replace("= 70", "= 55")


def test_a_first_sample_rate_keeps_the_filters_shape(page):
    relative = load(page, '[filter]\ntype = "lowpass"\ncutoff = 0.25\ntaps = 11\n')
    assert spec_of(enter(page, "Sample rate", "48 kHz")).filter.cutoff == 6000
    assert "now in Hz" in page.inner_text("#notes")
    assert click(page, "Remove sample_rate") == relative
