"""Small specs that between them build every kind of block in every architecture, for mutants.py."""

TAPS = [-37, 411, 1201, -3003, 9001, 21011, 9001, -3003, 1201, 411, -37]
UNEVEN = [1207, -3511, 9103, 20011, 7019, -2003, 611]
HALF_BAND = [-301, 0, 1709, 0, 6791, 16384, 6791, 0, 1709, 0, -301]
LONG = [(k * 37 % 101 - 30) * 9 + 1 for k in range(24)]
SECTIONS = [[0.0675, 0.135, 0.0675, 1, -1.143, 0.4128], [0.4, -0.3, 0.4, 1, -1.2, 0.7]]
SLOW_POLES = [[0.99, -1.98, 0.99, 1, -1.99, 0.99005]]
HALF_EVEN = {"rounding": "half-even"}
CHANNEL_BANDS = [
    {"from": 0, "to": 0.06, "gain": 1, "ripple_db": 1},
    {"from": 0.19, "to": 1, "attenuation_db": 40},
]
HALF_RATE_BANDS = [
    {"from": 0, "to": 0.35, "gain": 1, "ripple_db": 0.1},
    {"from": 0.65, "to": 1, "attenuation_db": 40},
]
SHARP_BANDS = [
    {"from": 0, "to": 0.4, "gain": 1, "ripple_db": 1},
    {"from": 0.46, "to": 1, "attenuation_db": 30},
]
WIDE_BANDS = [
    {"from": 0, "to": 0.05, "attenuation_db": 30},
    {"from": 0.13, "to": 1, "gain": 1, "ripple_db": 1},
]


def fir(taps, verilog=None, fixed=None, **keys):
    fixed = {"fraction_bits": 15} | (fixed or {})
    return {"filter": {"coefficients": taps, **keys}, "verilog": verilog or {}, "fixed": fixed}


def fractions(taps):
    return [tap / 32768 for tap in taps]


SPECS = {
    "folded": fir(TAPS, fixed=HALF_EVEN),
    "unfolded_floor": fir(UNEVEN, {"backpressure": False}, {"rounding": "floor", "overflow": "wrap"}),
    "convolution": {"filter": {"coefficients": fractions(LONG), "structure": "fft", "latency": 8}},
    "wide_words": fir(TAPS, fixed={"input_bits": 24, "output_bits": 24}),
    "for_size": fir(TAPS) | {"c": {"optimize": "size"}},
    "shared": fir(LONG + LONG[::-1], {"clocks_per_sample": 13}),
    "shift_add": fir(TAPS, {"multipliers": "shift-add"}),
    "decimator": fir(TAPS, {"clocks_per_sample": 2}, decimate=3),
    "interpolator": fir(TAPS, {"channels": 2, "clocks_per_sample": 4}, interpolate=3),
    "resampler": fir(TAPS, {"clocks_per_sample": 3}, interpolate=3, decimate=2),
    "queued_resampler": fir(
        (LONG * 3)[:65] + (LONG * 3)[65::-1], {"clocks_per_sample": 24}, interpolate=3, decimate=2
    ),
    "half_band_pair": fir(HALF_BAND, decimate=2, complement=True),
    "two_a_clock": fir(TAPS, {"samples_per_clock": 2}, HALF_EVEN),
    "reload_registers": fir(TAPS, {"reloadable": True}),
    "reload_ram": fir(TAPS, {"reloadable": True, "clocks_per_sample": 3}, decimate=2),
    "sets": {
        "filter": {"sets": [TAPS, [tap // 2 + 5 for tap in TAPS], [*UNEVEN, 3, 2, 1, 0]], "interpolate": 2},
        "input": {"channels": 2},
        "fixed": {"fraction_bits": 15},
        "verilog": {"clocks_per_sample": 6},
    },
    "chained_rams": fir(LONG + LONG[::-1], {"clocks_per_sample": 8, "family": "ecp5"}),
    "cascade": fir(TAPS, {"samples_per_clock": 2, "family": "xc7"}),
    "masked_channels": fir(UNEVEN[:3], {"channels": 9}),
    "complex_fir": fir(UNEVEN) | {"input": {"type": "complex"}},
    "masking": {
        "filter": {"structure": "masking", "bands": SHARP_BANDS},
        "verilog": {"clocks_per_sample": 3},
    },
    "interpolated": {"filter": {"structure": "interpolated", "bands": WIDE_BANDS}, "c": {"optimize": "size"}},
    "multirate": {"filter": {"structure": "multirate", "bands": WIDE_BANDS}, "input": {"channels": 2}},
    "running_sums": {"filter": {"structure": "running-sums", "bands": WIDE_BANDS}, "input": {"channels": 2}},
    "cic_pruned": {"filter": {"method": "cic", "order": 4, "decimate": 25}, "fixed": {"snr_db": 80}},
    "resonators": {
        "filter": {
            "method": "frequency-sampling",
            "structure": "frequency-sampling",
            "taps": 15,
            "samples": [1, 1, 0.4, 0, 0, 0, 0, 0],
        }
    },
    "cic_down": {"filter": {"method": "cic", "order": 3, "decimate": 5, "differential_delay": 2}},
    "cic_up": {"filter": {"method": "cic", "order": 3, "interpolate": 3}, "input": {"channels": 2}},
    "iir_parallel": {"iir": {"sections": SECTIONS}},
    "iir_shared": {"iir": {"sections": SECTIONS}, "verilog": {"clocks_per_sample": 24, "channels": 2}},
    "iir_remainder": {"iir": {"sections": SLOW_POLES}, "fixed": HALF_EVEN},
    "allpass_pair": {
        "iir": {"bands": HALF_RATE_BANDS, "structure": "allpass-pair", "decimate": 2, "complement": True}
    },
    "unsigned": fir(UNEVEN, fixed={"input_bits": 12}) | {"input": {"encoding": "unsigned"}},
    "left_justified": fir(UNEVEN, fixed={"input_bits": 24}) | {"input": {"encoding": "left-justified"}},
    "pdm_tables": fir(LONG, decimate=12) | {"input": {"encoding": "pdm", "channels": 2}},
    "steady_fir": fir(TAPS, {"clocks_per_sample": 3}, interpolate=3) | {"input": {"start": "steady"}},
    "steady_iir": {"iir": {"sections": SECTIONS}, "input": {"start": "steady", "channels": 2}},
    "iir_reload_parallel": {"iir": {"sections": SECTIONS}, "verilog": {"reloadable": True}},
    "iir_sets_faded": {"iir": {"sets": [{"sections": SECTIONS}, {"sections": SECTIONS[1:]}], "ramp": 7}},
    "iir_reload_ram": {
        "iir": {"sections": SECTIONS},
        "verilog": {"reloadable": True, "clocks_per_sample": 15},
    },
    "farrow": {
        "sample_rate": 8000,
        "resampler": {"to": 8001, "passband": 2000, "attenuation_db": 50, "tunable": True},
    },
    "gain": {"gain": {"gain": 0.7, "tunable": True}, "fixed": HALF_EVEN},
    "mixer": {"mixer": {"frequency": 0.3137, "tunable": True, "sfdr_db": 72}},
    "mixer_shared": {
        "mixer": {"frequency": -0.21, "tunable": True, "sfdr_db": 40},
        "input": {"type": "complex", "channels": 2},
        "verilog": {"clocks_per_sample": 4},
    },
    "mixer_wide_real": {
        "mixer": {"frequency": 0.37, "output": "real", "sfdr_db": 40},
        "input": {"type": "complex"},
        "verilog": {"samples_per_clock": 2},
    },
    "mixer_quarter": {"mixer": {"frequency": 0.5}, "input": {"type": "complex"}},
    "complex_taps": fir([[a, b] for a, b in zip(UNEVEN, TAPS, strict=False)])
    | {"input": {"type": "complex"}},
    "channels_abreast": fir(TAPS, {"channels": 4, "samples_per_clock": 2}),
    "stage_reloads": {"stage": [{"coefficients": fractions(TAPS), "decimate": 2, "reloadable": True}] * 2},
    "cic_rates": {"filter": {"method": "cic", "order": 3, "rates": [2, 9], "decimate": 5}},
    "fft_streaming": {"fft": {"size": 32}},
    "fft_dif_window": {"fft": {"size": 16, "algorithm": "dif", "window": "hann", "scaling": "none"}},
    "fft_in_place": {"fft": {"size": 16, "scaling": "block"}, "verilog": {"clocks_per_sample": 16}},
    "fft_real": {"fft": {"size": 16, "window": "hamming"}, "input": {"type": "real"}},
    "fft_magnitude": {
        "fft": {"size": 16, "output": "magnitude", "scaling": "block"},
        "input": {"type": "real"},
    },
    "fft_welch": {
        "fft": {"size": 16, "hop": 8, "average": 3, "output": "db"},
        "verilog": {"clocks_per_sample": 2},
    },
    "fft_to_real": {"fft": {"size": 16, "direction": "inverse", "output": "real"}},
    "fft_four_a_clock": {"fft": {"size": 32}, "verilog": {"samples_per_clock": 4}},
    "fft_tunable": {"fft": {"size": 32, "tunable": True}, "fixed": {"output_bits": 20}},
    "fft_shared": {"fft": {"size": 32, "algorithm": "dif"}, "verilog": {"clocks_per_sample": 4}},
    "fft_real_wide": {"fft": {"size": 32}, "input": {"type": "real"}, "verilog": {"samples_per_clock": 4}},
    "fft_24_bits": {"fft": {"size": 32}, "fixed": {"input_bits": 24, "output_bits": 24}},
    "fft_32_bits": {"fft": {"size": 16}, "fixed": {"input_bits": 32, "output_bits": 32, "twiddle_bits": 24}},
    "fft_long": {"fft": {"size": 256}, "verilog": {"family": "ecp5"}},
    "axi_channels": fir(UNEVEN[:3], {"channels": 3, "ports": "axi", "user_bits": 4}),
    "channelizer": {"channelizer": {"count": 8, "oversample": 2, "bands": CHANNEL_BANDS}},
    "chain": {
        "stage": [
            {"method": "cic", "order": 2, "decimate": 3},
            {"coefficients": fractions(HALF_BAND), "decimate": 2},
            {"coefficients": fractions(TAPS)},
        ],
        "fixed": HALF_EVEN,
    },
    "late_control": {
        "stage": [
            {"kind": "iir", "sections": SECTIONS[:1]},
            {"coefficients": fractions(UNEVEN), "interpolate": 2},
            {"kind": "gain", "name": "volume", "gain": 0.8, "tunable": True},
        ],
        "verilog": {"clocks_per_sample": 8},
    },
    "spectrum": {
        "stage": [
            {"coefficients": fractions(HALF_BAND), "decimate": 2},
            {"kind": "fft", "size": 16, "window": "hann"},
        ]
    },
    "rms": {"level": {"output": "rms", "average": 5}, "input": {"channels": 2}},
    "envelope": {"level": {"output": "magnitude"}, "input": {"type": "complex"}},
    "meter": {"level": {"output": "db", "time_constant": 12}},
    "branches": {
        "outputs": ["slow", "input"],
        "stage": [
            {"coefficients": UNEVEN, "decimate": 2},
            {"name": "slow", "coefficients": UNEVEN, "interpolate": 2},
        ],
    },
    "short_frames": {"fft": {"size": 16, "window_length": 12, "hop": 5}, "input": {"channels": 2}},
    "mid_side": {"matrix": {"weights": [[0.5, 0.5], [1, -1]]}, "input": {"channels": 2}, "fixed": HALF_EVEN},
    "beam": {"matrix": {"weights": [fractions(UNEVEN)]}, "input": {"channels": 7}},
    "shared_matrix": {
        "matrix": {"weights": [fractions(TAPS[:3]), fractions(UNEVEN[2:5])]},
        "input": {"channels": 3, "type": "complex"},
        "verilog": {"clocks_per_sample": 4},
    },
    "mel": {
        "sample_rate": 8000,
        "stage": [
            {"kind": "fft", "size": 128, "output": "power"},
            {"kind": "matrix", "weights": "mel", "count": 6},
        ],
        "verilog": {"clocks_per_sample": 4},
    },
    "products": {
        "product": {"pairs": [[0, 0], [0, 1]], "conjugate": True},
        "input": {"channels": 2, "type": "complex"},
        "fixed": {"output_bits": 16},
    },
    "mean_product": {"product": {"pairs": [[0, 1], [1, 1]], "average": 3}, "input": {"channels": 2}},
    "delays": {"delay": {"samples": [0, 9, 3]}, "input": {"channels": 3}, "fixed": {"output_bits": 12}},
    "tunable_delays": {
        "delay": {"samples": [2, 5], "tunable": True, "max_samples": 12},
        "input": {"channels": 2},
    },
}
# These are also mutated on their Cortex-M4 path, and verified on that core.
ON_A_CORE = ("folded", "decimator", "iir_parallel", "fft_streaming", "fft_32_bits")
