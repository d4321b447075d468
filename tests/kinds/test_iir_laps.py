"""An equalizer's default fade, which widens a band that has far to go."""

import itertools
import json

import numpy as np
import pytest
from scipy import signal

import fir2hw
from fir2hw.blocks.pipeline import as_pipeline
from fir2hw.errors import InputError
from fir2hw.kinds.iir.recipes import biquad_row
from fir2hw.kinds.iir.table import BiquadRecipe
from fir2hw.verification import sim_folder
from fir2hw.verification.vectors import Event, answered
from tests.kinds.test_iir_changes import PEAK, WIDE, model_of
from tests.kinds.test_reloadable_iir import direct_form, rows_of
from tests.support import need

RATE, LEVEL = 48000, 2**18
EQUALIZER = {"biquads": [{"type": "peak", "at": 1000, "gain_db": 0}], "reloadable": True}
SHORT = EQUALIZER | {"reload_range": {"lowest": 600}}  # a fade of 128 samples


def spec_of(table, **tables):
    return {"sample_rate": RATE, "iir": table, "fixed": WIDE | {"coefficient_bits": 32}} | tables


def band_words(stage, type, at, q, gain_db):
    row = biquad_row(BiquadRecipe(type=type, at=at, q=q, gain_db=gain_db), RATE)
    return np.rint(np.ldexp(np.delete(row, 3), stage.fraction_bits)).astype(np.int64).tolist()


def levels_through(table, tone, bands, lengths):
    """The tone's gain at each sample once the first band has settled, and each band's steady gain."""
    block = model_of(spec_of(table, input={"channels": 2}))
    stage, stream, outputs, steady = block.stages[0], block.stream(), [], []
    samples = np.rint(LEVEL * np.exp(2j * np.pi * tone / RATE * np.arange(sum(lengths))).view(float))
    for band, piece in zip(
        bands, np.split(samples.astype(np.int64), 2 * np.cumsum(lengths)[:-1]), strict=True
    ):
        words = band_words(stage, *band) + stage.idle_words
        stream.reload(words)
        outputs.append(stream.push(piece))
        steady.append(abs(signal.sosfreqz(rows_of(words, stage), [tone], fs=RATE)[1][0]))
    return np.hypot(*np.concatenate(outputs[1:]).reshape(-1, 2).T) / LEVEL, steady


@pytest.mark.parametrize(
    ("tone", "bands", "lengths"),
    [
        (3000, [("peak", 4000, 10, 12), ("peak", 2000, 10, 12)], [1000, 24000]),
        (3000, [("peak", 17000, 0.5, 12), ("peak", 100, 0.5, 12)], [1000, 50000]),
        (500, [("lowpass", 5000, 2, 0), ("lowpass", 100, 2, 0)], [1000, 40000]),
        (3000, [("peak", 4000, 10, 12), ("peak", 500, 10, 12), ("peak", 8000, 10, 12)], [1000, 3000, 30000]),
    ],
    ids=["an octave", "a jump down", "a lowpass", "a change of mind"],
)
def test_a_band_that_moves_far_passes_a_tone_quietly_and_arrives(tone, bands, lengths):
    levels, steady = levels_through(EQUALIZER, tone, bands, lengths)
    assert 20 * np.log10(levels.max() / max(steady)) < 3
    assert levels[-1] == pytest.approx(steady[-1], rel=1e-3)
    straight, _ = levels_through(EQUALIZER | {"ramp": 4096 / RATE}, tone, bands, [*lengths[:-1], 5000])
    assert 20 * np.log10(straight.max() / max(steady)) > 6


def test_a_flat_band_moves_unheard():
    levels, _ = levels_through(EQUALIZER, 700, [("peak", 100, 5, 0), ("peak", 9000, 1, 0)], [100, 20000])
    assert levels == pytest.approx(1, abs=1e-4)


def test_a_change_of_gain_still_takes_a_straight_line():
    block = model_of(spec_of(SHORT))
    stage, stream = block.stages[0], block.stream()
    words = band_words(stage, "peak", 1000, 0.7071, 1) + stage.idle_words
    old, new = rows_of(stage.words, stage), rows_of(words, stage)
    samples = np.random.default_rng(0).integers(-LEVEL, LEVEL, 200)
    outputs = stream.push(samples[:10]).tolist()
    stream.reload(words)
    outputs += stream.push(samples[10:]).tolist()
    weights = np.interp(np.arange(200), [9, 25, 153], [0, 16 / 128, 1])
    assert outputs == pytest.approx(
        direct_form([old + (new - old) * w for w in weights], samples * 1.0), abs=1
    )


def test_every_lap_keeps_sections_at_the_edge_stable_and_the_last_ends_at_the_goal():
    stage = model_of(spec_of(SHORT)).stages[0]
    one = 1 << stage.fraction_bits
    ends = [
        [b0, 0, 0, sign * (one + a2 - 1), a2]
        for b0, sign, a2 in itertools.product((0, one), (1, -1), (1 - one, -5, 0, one // 3, one - 2, one - 1))
    ]
    start, goal = (np.ravel(side) for side in zip(*itertools.product(ends, ends), strict=True))
    course = stage.course(start, goal)
    words = course.words_at(np.arange(course.length))
    a1, a2 = words[:, 3::5], words[:, 4::5]
    assert ((abs(a2) < one) & (abs(a1) < one + a2)).all() and (words[-1] == goal).all()
    assert 4 * stage.ramp < course.length <= 16 + 16 * stage.ramp


def test_a_manifest_cannot_ask_for_laps_that_do_not_fit_its_ramp(tmp_path):
    fir2hw.build({"iir": PEAK | {"reloadable": True, "ramp": 5}}, tmp_path, target="c", verify=False)
    path = tmp_path / "filter.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"widens": True}))
    with pytest.raises(InputError, match="widens"):
        fir2hw.load(tmp_path)


def far_moves(block, *_, seed=0):
    """Commits around the ends of laps, then a whole jump down, and words that no design gives, which take every lap."""
    random, pipeline = np.random.default_rng(seed), as_pipeline(block)
    (stage,), columns = pipeline.stages, pipeline.input.columns
    events, position = [], columns
    for rows in [*random.permutation([1, 15, 16, 17, 79, 80, 81, 150, 300]), 1500, 2100]:
        words = []
        for _ in stage.sections:
            at = 20 if rows == 1500 else 20 * 1100 ** random.random()
            type = random.choice(["peak", "low-shelf", "notch", "lowpass"])
            words += band_words(stage, type, at, 0.4 * 25 ** random.random(), random.uniform(-6, 6))
        if rows == 2100:
            words = random.integers(*stage.reloads[0].range, len(words)).tolist()
            words[4] = 1 << stage.fraction_bits
        events += [*(Event(position, 1, word, k) for k, word in enumerate(words)), Event(position, -1)]
        position += int(rows) * columns
    samples = random.integers(-1000, 1000, position)
    return [
        answered(pipeline, "noise", samples[: 64 * columns]),
        answered(pipeline, "far_moves", samples, events),
    ]


LONE = SHORT | {"biquads": [{"type": "lowpass", "at": 1000}]}
BUILDS = {
    "parallel": spec_of(SHORT),
    "pipelined": spec_of(LONE, verilog={"clocks_per_sample": 4, "family": "xc7"}),
    "shared": spec_of(SHORT, verilog={"clocks_per_sample": 15}, input={"channels": 2}),
    "shared, one section": spec_of(LONE, verilog={"clocks_per_sample": 10}),
}


@pytest.mark.parametrize("name", BUILDS)
def test_every_language_takes_the_same_laps(tmp_path, monkeypatch, name):
    need("iverilog")
    need("ghdl")
    monkeypatch.setattr(sim_folder, "make_vectors", far_moves)
    targets = ["c", "verilog", *(["vhdl"] if name == "shared, one section" else [])]
    built = fir2hw.build(BUILDS[name], tmp_path, target=targets)
    assert {one.status for one in built.verified.values()} == {"passed"}, built.verified
    assert (tmp_path / "sim/vectors/far_moves.events").exists()
    assert fir2hw.load(tmp_path).fields() == built.block.fields()
