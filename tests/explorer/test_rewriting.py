"""An edit changes what it names, and no other character of the text."""

import random
import re

import pytest

from fir2hw.explorer.document import fault_of, spec_of
from fir2hw.explorer.edits import after
from fir2hw.explorer.outline import Outline
from fir2hw.explorer.rewriting import edited, tables_of
from fir2hw.kinds.table import KINDS
from tests.support import EXAMPLES

BANDS = "[filter]\nbands = [\n  { from = 0, to = 1 }, # a\n  { from = 2, to = 3 } # b\n]\n"
HEADED = "[[filter.bands]]\nto = 1 # a\n\n# b\n[[filter.bands]]\nto = 3\n\n# c\n[c]\n"


@pytest.mark.parametrize(
    ("text", "key", "value", "expected"),
    [
        ("Sample Rate = 48 kHz  // a\n[gain]\n", "sample_rate", 8, "Sample Rate = 8  // a\n[gain]\n"),
        ("[gain]\ngain = 0,5 # a", "gain.gain", 2, "[gain]\ngain = 2 # a\n"),
        ("# a\n[gain]\n", "name", "x", '# a\nname = "x"\n\n[gain]\n'),
        ("[gain] # a\n\n# b\n[c]\n", "gain.gain", 2, "[gain] # a\ngain = 2\n\n# b\n[c]\n"),
        ("[gain] # a\n", "fixed.input_bits", 8, "[gain] # a\n\n[fixed]\ninput_bits = 8\n"),
        ("[gain] # a\n\n[fixed]\ninput_bits = 8\n", "fixed.input_bits", None, "[gain] # a\n"),
        ("[level]\naverage = 2 # a\n", "level.average", None, "[level]\n# a\n"),
        ("[filter] # a\n", "filter.constraints.nyquist", 2, "[filter] # a\nconstraints.nyquist = 2\n"),
        ("[filter] # a\nconstraints.nyquist = 2\n", "filter.constraints.nyquist", None, "[filter] # a\n"),
        (BANDS, "filter.bands[0]", None, BANDS.replace("  { from = 0, to = 1 }, # a\n", "")),
        (BANDS, "filter.bands[0].to", None, BANDS.replace(", to = 1", "")),
        (BANDS, "filter.bands[0].from", None, BANDS.replace("from = 0, ", "")),
        (BANDS, "filter.bands[1].gain", 0, BANDS.replace("3 }", "3, gain = 0 }")),
        (BANDS, "filter.bands[2]", {"to": 5}, BANDS.replace(" # b\n", ", # b\n  { to = 5 },\n")),
        (HEADED, "filter.bands[1]", None, "[[filter.bands]]\nto = 1 # a\n\n# c\n[c]\n"),
        (HEADED, "filter.bands[2]", {"to": 5}, HEADED.replace("# c", "[[filter.bands]]\nto = 5\n\n# c")),
        ("[gain] # a\ngain: 2 # b\n", "gain.gain", 3, "# a\n# b\n[gain]\ngain = 3\n"),
    ],
)
def test_one_key(text, key, value, expected):
    assert edited(text, {key: value}) == expected


def comments_by_stage(text):
    """Each stage's name, with the comments above its heading and after its name."""
    found = re.findall(r'# above (\w+)\n\[\[stage\]\]\n(?:\w.*\n)*?name = "(\w+)" # beside (\w+)', text)
    assert all(len(set(names)) == 1 for names in found)
    return {names[0] for names in found}


@pytest.mark.parametrize("seed", range(6))
def test_any_run_of_changes_leaves_a_wired_graph_with_each_stages_comments(seed):
    rng, named = random.Random(seed), set("abcd")
    stage = '\n# above {0}\n[[stage]]\nkind = "gain"\nname = "{0}" # beside {0}\ngain = 0.5\n'
    text = "# the file's own\nsample_rate = 48 kHz\n" + "".join(map(stage.format, "abcd"))
    for _ in range(25):
        outline = Outline(tables_of(text))
        node = rng.randrange(1, len(outline.names))
        allowed = sorted(set(range(len(outline.names))) - outline.downstream(node))
        sources = rng.sample(allowed, min(len(allowed), rng.randint(1, 2)))
        edits = [{"add": "delay", "how": rng.choice(["before", "after", "branch"])}, {"sources": sources}]
        edit = rng.choice(edits + ([{"remove": True}] if outline.places[1:] else []))
        named -= {outline.names[node]} if "remove" in edit else set()
        text = after(text, {"node": node, **edit}).text
        assert fault_of(text) == "" and text.startswith("# the file's own\nsample_rate = 48 kHz\n")
        assert comments_by_stage(text) == named and text.count("#") == 1 + 2 * len(named)


@pytest.mark.parametrize("how", ["before", "after", "branch"])
@pytest.mark.parametrize("name", ["loudspeaker", "brain_rhythms", "mel_cepstra"])
def test_adding_a_stage_anywhere_and_removing_it_gives_the_same_lines(name, how):
    text = (EXAMPLES / f"{name}.toml").read_text()
    count = text.count("[[stage]]")
    for node in range(1, count + 2) if how == "before" else range(count + 1):
        added = after(text, {"node": node, "add": "delay", "how": how})
        assert fault_of(added.text) == "" and tables_of(added.text)["stage"][added.picked - 1]["samples"] == 8
        left = after(added.text, {"node": added.picked, "remove": True}).text
        assert tables_of(left) == tables_of(text) and sorted(left.split("\n")) == sorted(text.split("\n"))


@pytest.mark.parametrize("kind", KINDS)
def test_a_stage_of_any_kind_is_born_valid_after_a_resampler(kind):
    text = (EXAMPLES / "cd_to_48k.toml").read_text()
    assert spec_of(after(text, {"node": 1, "add": kind, "how": "after"}).text).stages[1].input_rate == 48000
    assert spec_of(after(text, {"node": 1, "kind": kind}).text).lone.kind.name == kind


def test_a_stage_that_needs_a_rate_brings_one_and_keeps_the_design():
    text = '[iir]\ntype = "lowpass"\ncutoff = 0.25\norder = 2\n'
    added = after(text, {"node": 1, "add": "resampler", "how": "after"})
    assert spec_of(added.text).sample_rate == 48000 and "48 kHz" in added.notes[0]
    assert tables_of(added.text)["stage"][0]["cutoff"] == "6 kHz"
    without = after(added.text, {"set": {"sample_rate": None}}).text
    first, second = tables_of(after(without, {"set": {"sample_rate": "8 kHz"}}).text)["stage"]
    assert (first["cutoff"], second["to"]) == ("1 kHz", "6 kHz")


def test_a_first_rate_converts_every_frequency_and_time_unless_they_were_in_hertz():
    text = """
        [[stage]]
        kind = "level"
        average = 2
        [[stage]]
        kind = "iir"
        ramp = 50
        sets = [{ biquads = [{ type = "notch", at = 0.1 }] }, { type = "bandpass", cutoff = [0.2, 0.3], order = 1 }]
    """
    stage = tables_of(after(text, {"set": {"sample_rate": 1000}}).text)["stage"][1]
    assert stage["sets"][0]["biquads"][0]["at"] == "50 Hz" and stage["sets"][1]["cutoff"] == [
        "100 Hz",
        "150 Hz",
    ]
    assert stage["ramp"] == "0.1 s"
    in_hertz = text.replace("0.3", "40")
    assert after(in_hertz, {"set": {"sample_rate": 1000}}).text.endswith(in_hertz + "\n")
