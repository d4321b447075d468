import pytest

from fir2hw.analysis.target import Target, Zone
from fir2hw.report.bands import worst_band

LOWPASS = Target((Zone(0, 0.25, (1, 1), 0.01), Zone(0.5, 1, (0, 0), 0.001)))


@pytest.mark.parametrize(
    ("deviations", "said"),
    [
        ((0.008, 0.0001), "the tightest band, 0 to 6 kHz, uses 80.0% of its tolerance"),
        ((0.001, 0.0005), "the tightest band, 12 kHz to 24 kHz, has 6.02 dB to spare"),
        ((0.0125, 0.001), "the error from 0 to 6 kHz is 25% over its limit"),
        ((0.76, 0.001), "the error from 0 to 6 kHz is 76.0 times its limit"),
        ((0.0125, 0.01), "the error from 12 kHz to 24 kHz is 20 dB over its limit"),
    ],
)
def test_a_passband_s_margin_is_a_share_and_a_stopband_s_is_in_decibels(deviations, said):
    assert worst_band(LOWPASS, 48000, deviations) == said
