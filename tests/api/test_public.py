import numpy as np
import pytest
from fxpmath import Fxp
from scipy.signal import lfilter

import fir2hw
from tests.support import EXAMPLES


def test_every_public_name_resolves_to_what_it_says():
    for name in set(fir2hw.__all__) - {"__version__"}:
        assert getattr(fir2hw, name).__name__ == name
        assert getattr(fir2hw, name).__doc__


def test_the_steps_work_on_numpy_and_fxp_arrays(tmp_path):
    built = fir2hw.build(EXAMPLES / "voice.toml", tmp_path, verify=False)
    block = fir2hw.load(tmp_path)
    assert block == built.block
    signal = Fxp(0.5 * np.sin(0.1 * np.arange(500)), True, 16, 15)
    wanted = lfilter(np.array(block.coefficients) / 2**block.fraction_bits, 1, signal.get_val())
    assert np.abs(block.run(signal).get_val() - wanted).max() <= 2**-16
    assert block.run(signal.val).tolist() == block.run(signal).val.tolist()


@pytest.mark.parametrize(
    "spec",
    [
        {"filter": {"coefficients": [0.25, 0.5, 0.25], "interpolate": 2}},
        {"stage": [{"method": "cic", "order": 2, "decimate": 4}, {"coefficients": [0.5, 0.5]}]},
        {"fft": {"size": 16}},
        {"iir": {"sections": [[0.1, 0.2, 0.1, 1, -0.9, 0.3]]}},
    ],
)
def test_a_notebook_gets_a_summary_and_a_plot(spec):
    analysis = fir2hw.analyze(spec)
    for shown in (analysis, analysis.block):
        assert "<table" in shown._repr_html_() and "<svg" in shown._repr_html_()
    assert "<svg" in fir2hw.design(spec)._repr_html_()
