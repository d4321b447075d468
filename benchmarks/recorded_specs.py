"""The specs whose integers and costs are on record: every kind in every architecture, and whole systems."""

from pathlib import Path
from typing import Any

from benchmarks.mutant_specs import SPECS as SMALL
from benchmarks.path_specs import path_spec

EXAMPLES = Path(__file__).parents[1] / "examples"
_SYSTEMS = (
    "down_converter",
    "ecg_front_end",
    "equalizer",
    "pdm_bytes",
    "sensor_spectrum",
    "vibration",
    "voice",
)
_WIDE = {"input_bits": 24, "output_bits": 24}
_WIDEST = {"input_bits": 32, "output_bits": 32}
_REAL = {"type": "real"}


def _fft(size: int, fixed: Any = None, source: Any = None, c: Any = None, **keys: Any) -> dict[str, Any]:
    return {"fft": {"size": size, **keys}, "fixed": fixed or {}, "input": source or {}, "c": c or {}}


def _lowpass(taps: int, **keys: Any) -> dict[str, Any]:
    return {"type": "lowpass", "cutoff": 0.2, "taps": taps, **keys}


def _structure(name: str, passes: float, stops: float) -> dict[str, Any]:
    bands = [
        {"from": 0, "to": passes, "gain": 1, "ripple_db": 0.2},
        {"from": stops, "to": 1, "attenuation_db": 50},
    ]
    return {"filter": {"structure": name, "bands": bands}}


# Sizes at which the tuned C of each core is at work.
SPEED: dict[str, Any] = {
    "fir_64": {"filter": _lowpass(64)},
    "fir_255_by_4": {"filter": _lowpass(255, decimate=4)},
    "fir_63_up_3": {"filter": _lowpass(63, interpolate=3)},
    "fir_63_stereo": {"filter": _lowpass(63), "input": {"channels": 2}},
    "fir_64_wide": {"filter": _lowpass(64), "fixed": _WIDE},
    "fft_1024": _fft(1024),
    "fft_512_window": _fft(512, window="hann"),
    "fft_256_bit_reversed": _fft(256, order="bit-reversed"),
    "fft_256_dif": _fft(256, algorithm="dif"),
    "fft_256_block": _fft(256, scaling="block"),
    "fft_256_unscaled": _fft(256, scaling="none"),
    "fft_256_for_size": _fft(256, c={"optimize": "size"}),
    "fft_256_wide": _fft(256, _WIDE),
    "real_1024": _fft(1024, source=_REAL),
    "real_1024_widest": _fft(1024, _WIDEST, _REAL),
    "real_512_magnitude": _fft(512, source=_REAL, window="hann", output="magnitude"),
    "real_512_db": _fft(512, source=_REAL, window="hann", output="db"),
    "real_256_welch": _fft(256, source=_REAL, window="hann", hop=128, average=4),
    "mixer_96_db": {"mixer": {"frequency": 0.123, "tunable": True}, "input": {"type": "complex"}},
    "narrow_interpolated": _structure("interpolated", 0.03, 0.05),
    "narrow_running_sums": _structure("running-sums", 0.01, 0.03),
    "sharp_masking": _structure("masking", 0.4, 0.43),
}
PATHS = {f"path_{seed}": path_spec(seed) for seed in range(24)}
SPECS: dict[str, Any] = SMALL | SPEED | {name: EXAMPLES / f"{name}.toml" for name in _SYSTEMS} | PATHS

# Synthesis is slow, so it is kept for one spec of each way in which blocks are joined.
SYNTHESIZED = (
    *(
        "folded",
        "sets",
        "reload_ram",
        "complex_fir",
        "complex_taps",
        "masking",
        "interpolated",
        "running_sums",
    ),
    *(
        "cic_down",
        "cic_up",
        "cic_pruned",
        "cic_rates",
        "steady_fir",
        "steady_iir",
        "gain",
        "mixer",
        "unsigned",
    ),
    *("fft_magnitude", "fft_welch", "fft_real", "channelizer", "late_control", "stage_reloads", "spectrum"),
)
