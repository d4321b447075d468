"""What a spec tells each stage of its keys and of its neighbours."""

import pytest

import fir2hw
from fir2hw.kinds.fir.compensation import compensator_of, made_up_for
from fir2hw.kinds.results import Request
from fir2hw.pipeline.analysis import analysis_of

CIC = {"method": "cic", "order": 2, "decimate": 4}
TAPS = {"coefficients": [0.2, 0.5, 0.2]}
COMPENSATOR = {"method": "cic-compensator", "taps": 7, "bands": [{"from": 0, "to": 0.05, "gain": 1}]}


def tasks_of(*stages):
    return fir2hw.load_spec({"stage": list(stages)}).tasks()


def places(stages):
    return [stage.table.where for stage in stages]


def test_each_stage_of_a_row_feeds_the_next():
    first, middle, last = tasks_of(CIC, TAPS, COMPENSATOR)
    assert first.feeder is None and places(first.later()) == ["stage[1]", "stage[2]"]
    assert places([middle.feeder, *middle.readers]) == ["stage[0]", "stage[2]"]
    assert last.is_last and places(last.earlier()) == ["stage[1]", "stage[0]"]


def test_a_compensator_makes_up_for_the_stages_back_to_its_cic():
    tasks = tasks_of(TAPS, CIC, TAPS, COMPENSATOR)
    assert places(made_up_for(tasks[3])) == ["stage[2]", "stage[1]"]
    assert [bool(compensator_of(task)) for task in tasks] == [False, True, True, False]


def test_a_cic_that_two_stages_read_is_not_compensated():
    cic, _, compensator = tasks_of(CIC, TAPS, COMPENSATOR)
    cic.readers.append(cic.readers[0])
    assert not compensator_of(cic)
    assert places(made_up_for(compensator)) == ["stage[1]"]


@pytest.mark.parametrize(
    ("kind", "table"),
    [
        ("filter", TAPS),
        ("filter", {"coefficients": [[0.1, 0.2], [0.3, -0.1]]}),
        ("iir", {"sections": [[0.2, 0.4, 0.2, 1, -0.5, 0.3]]}),
    ],
)
def test_a_shared_adders_quantizer_is_only_for_the_stages_that_have_such_a_search(kind, table):
    fixed = {"quantizer": "adders"}
    with pytest.raises(fir2hw.InputError, match="adders"):
        fir2hw.analyze({kind: table, "fixed": fixed})
    assert len(fir2hw.analyze({"stage": [{"kind": kind, **table}], "fixed": fixed}).block.stages) == 1


@pytest.mark.parametrize(
    ("tables", "named"), [({"gain": {"gain": 0.3}}, r"not \[gain\]"), ({"stage": [TAPS]}, r"not \[\[stage")]
)
def test_a_proof_that_no_stage_gives_is_refused(tables, named):
    with pytest.raises(fir2hw.InputError, match=named):
        analysis_of(fir2hw.load_spec(tables), Request(prove=True))
