"""Stages that name their sources: what they compute, what the report says of them, and what is refused."""

import numpy as np
import pytest
from scipy.signal import butter, lfilter

import fir2hw
from fir2hw.report.diagram import cells
from fir2hw.report.document import Diagram, Plot
from tests.rows_support import model_of, values, words

SMOOTH = [0.1, 0.2, 0.4, 0.2, 0.1]
LOW = {"name": "low", "coefficients": SMOOTH}
HALF = {"kind": "gain", "gain": 0.5}
# The input, delayed to match the lowpass, minus that lowpass.
HIGH = [
    LOW,
    {"name": "late", "kind": "delay", "source": "input", "samples": 2},
    {"name": "high", "kind": "matrix", "source": ["late", "low"], "weights": [[1, -1]]},
]


def test_outputs_are_joined_in_their_order_and_line_up_by_index():
    model, samples = model_of({"outputs": ["high", "input", "low"], "stage": HIGH}), words(15, 200, 1)
    x = samples[:, 0] / 2**15
    low = lfilter(SMOOTH, 1, x)
    wanted = np.column_stack([np.concatenate([[0, 0], x[:-2]]) - low, x, low])
    assert values(model, samples) == pytest.approx(wanted, abs=2**-15)


def test_a_quiet_branch_is_not_buried_by_the_loud_one_that_it_is_joined_with():
    quiet = {"name": "quiet", "kind": "gain", "gain": 1e-3, "source": "input"}
    restore = {"kind": "matrix", "source": ["low", "quiet"], "weights": [[1, 0], [0, 1000]]}
    model, samples = model_of({"stage": [LOW, quiet, restore]}), words(15, 200, 1)
    assert values(model, samples)[:, 1] == pytest.approx(samples[:, 0] / 2**15, abs=2**-15)


def test_the_report_has_each_outputs_response():
    sections = fir2hw.analyze({"outputs": ["low", "high"], "stage": HIGH}).sections
    plot = next(
        item
        for section in sections
        for item in section.items
        if isinstance(item, Plot) and item.key == "response"
    )
    assert [series.label for series in plot.series] == ["low", "high"]
    angles = np.pi * plot.series[0].x
    low = 0.4 + 0.4 * np.cos(angles) + 0.2 * np.cos(2 * angles)
    for series, wanted in zip(plot.series, (low, 1 - low), strict=True):
        assert 10 ** (series.y / 20) == pytest.approx(np.abs(wanted), abs=1e-4)


def test_each_branchs_group_delay_is_given_in_input_samples():
    slow = {"name": "slow", "coefficients": SMOOTH, "interpolate": 3}
    recursive = {
        "name": "recursive",
        "source": "input",
        "kind": "iir",
        "type": "lowpass",
        "cutoff": 0.1,
        "order": 3,
    }
    stages = [{"coefficients": [0.25] * 4, "decimate": 3}, slow, recursive]
    branches = fir2hw.analyze({"outputs": ["slow", "recursive", "input"], "stage": stages}).figures[
        "branches"
    ]
    # The mean group delay is the centre of the impulse response's energy.
    energy = lfilter(*butter(3, 0.1), np.arange(500) == 0) ** 2
    centre = np.arange(500) @ energy / energy.sum()
    assert [one["group_delay"] for one in branches] == pytest.approx([1.5 + 2, centre, 0], abs=0.01)
    assert [one["to"] for one in branches] == ["output 0", "output 1", "output 2"]


def test_with_several_inputs_the_gain_is_the_most_that_they_can_give():
    stages = [LOW, {"kind": "matrix", "weights": [[0.5, 0.25], [0.5, -0.5]]}]
    branches = fir2hw.analyze({"input": {"channels": 2}, "stage": stages}).figures["branches"]
    assert [one["peak_gain"] for one in branches] == pytest.approx([0.75, 1], abs=1e-4)


def test_a_branch_is_followed_through_a_mixer_and_up_to_a_level():
    stages = [{"kind": "mixer", "frequency": -0.5}, LOW, {"name": "loud", "kind": "level"}]
    stages.append({"name": "all", "kind": "level", "source": "input"})
    spec = {"input": {"type": "complex"}, "outputs": ["loud", "all"], "stage": stages}
    result = fir2hw.analyze(spec)
    assert [(one["stage"], one["to"]) for one in result.figures["branches"]] == [
        (2, "loud"),
        (0, "all"),
    ]
    curve = next(one for one in result.sections if one.title == "Response").items[0].series[0]
    assert curve.x[np.argmax(curve.y)] == pytest.approx(0.5, abs=1e-3)


def test_the_diagram_has_a_lane_for_each_branch_and_no_wire_through_a_box():
    sources = [(0,), (1,), (0,), (1,), (2, 3), (5, 4, 0)]
    placed = cells(Diagram([[str(box)] for box in range(6)], [["wire"]] * 7, sources))

    def squares(cell):
        top, left, bottom, right = map(int, cell.area.split("/"))
        columns = range(left, left + 1 if cell.style == "riser" else right)
        return {(row, column) for row in range(top, bottom) for column in columns}

    boxes = [cell for cell in placed if cell.style == "box"]
    assert [int(cell.area.split("/")[0]) for cell in boxes] == [1, 1, 5, 3, 1, 1]
    assert not any(squares(box) & squares(cell) for box in boxes for cell in placed if cell is not box)
    assert sum(cell.style == "riser" for cell in placed) == 6


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"stage": [LOW, HALF | {"source": "lwo"}]}, r"stage2.source.*no stage has this name.*low"),
        ({"stage": [HALF | {"source": "low"}, LOW]}, "cannot feed back"),
        ({"stage": [LOW, HALF | {"source": "input"}]}, "nothing uses low;"),
        ({"outputs": ["low", "nothing"], "stage": [LOW]}, "outputs.*no stage has this name"),
        ({"outputs": ["low", "input"], "stage": [LOW | {"decimate": 2}]}, "rate"),
        ({"outputs": ["stage1", "input"], "stage": [{"kind": "mixer", "frequency": 0.1}]}, "complex"),
        (
            {
                "input": {"type": "complex"},
                "outputs": ["stage1", "input"],
                "stage": [{"kind": "fft", "size": 8}],
            },
            "frame",
        ),
        ({"stage": [HALF] * 257}, "256"),
    ],
)
def test_a_graph_that_cannot_be_wired_is_refused(spec, message):
    with pytest.raises(fir2hw.InputError, match=message):
        fir2hw.analyze(spec)


def test_the_c_gives_whole_frames_to_each_of_several_readers(tmp_path):
    spectrum = {"name": "bins", "kind": "fft", "size": 256, "output": "power"}
    weights = {"mean": [[1 / 129] * 129], "top": [[0] * 128 + [1]]}
    readers = [
        {"name": name, "kind": "matrix", "source": "bins", "weights": weights[name]} for name in weights
    ]
    built = fir2hw.build({"stage": [spectrum, *readers], "outputs": list(weights)}, tmp_path, target="c")
    assert built.verified["c"].status == "passed", built.verified["c"].detail
