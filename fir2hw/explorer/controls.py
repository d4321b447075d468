"""The keys of a spec that the page gives a control, with their values and choices from the spec's own tables."""

import re
from typing import Any

from fir2hw.report.bands import frequency_axis
from fir2hw.spec.bands import Band, show_frequency
from fir2hw.spec.root import Spec
from fir2hw.spec.tables import SpecTable, Table
from fir2hw.spec.values import Choice, Integer

# The methods that need nothing but bands; the others are chosen in the text, beside the keys that they need.
_BAND_METHODS = ("equiripple", "least-squares", "window", "frequency-sampling", "half-band", "hilbert")
_METHOD_KEYS = ("window", "beta", "samples", "offset", "rolloff", "samples_per_symbol", "order", "phase")
_LIMIT_KEYS = ("ripple_db", "attenuation_db", "deviation", "weight")


def controls_of(spec: Spec) -> dict[str, Any]:
    fields = []
    if spec.filter and spec.filter.coefficients is None:
        method = _field(spec.filter, "filter.method", "Method")
        method["choices"] = list(dict.fromkeys([*_BAND_METHODS, spec.filter.method]))
        method["clears"] = [f"filter.{key}" for key in _METHOD_KEYS if key in spec.filter.given]
        fields.append(method)
        if spec.filter.method == "window":
            fields.append(_field(spec.filter, "filter.window", "Window") | {"clears": ["filter.beta"]})
        if spec.filter.method != "cic":
            fields.append(_field(spec.filter, "filter.taps", "Taps"))
    if spec.iir and spec.iir.sections is None:
        fields += [_field(spec.iir, "iir.method", "Method"), _field(spec.iir, "iir.order", "Order")]
    if spec.fft:
        fields += [
            _field(spec.fft, "fft.scaling", "Scaling"),
            _field(spec.fixed, "fixed.twiddle_bits", "Twiddle bits"),
        ]
    else:
        fields.append(_field(spec.fixed, "fixed.coefficient_bits", "Coefficient bits"))
    if spec.kind in ("fir", "chain"):
        fields.append(_field(spec.fixed, "fixed.quantizer", "Quantizer"))
    fields += [
        _field(spec.fixed, "fixed.input_bits", "Input bits"),
        _field(spec.fixed, "fixed.output_bits", "Output bits"),
    ]
    return {"name": spec.block_name, "fields": fields, "bands": _bands(spec)}


def _field(table: SpecTable, dotted: str, label: str) -> dict[str, Any]:
    declared = Table(type(table)).keys[dotted.rpartition(".")[2]]
    reader = declared.metadata["reader"]
    field = {
        "key": dotted,
        "label": label,
        "value": getattr(table, declared.name),
        "help": declared.metadata["doc"],
    }
    if isinstance(reader, Choice):
        return field | {"choices": reader.words, "clears": []}
    assert isinstance(reader, Integer)
    return field | {"low": reader.low, "high": reader.high, "word": next(iter(reader.words), None)}


def _bands(spec: Spec) -> dict[str, Any] | None:
    """In the unit of the response plot's axis. Stages have bands at rates of their own, edited as text."""
    table = spec.filter or spec.chain or spec.iir
    if table is None:
        return None
    nyquist, label = frequency_axis(table.rate)
    unit = re.search(r"\((\w?Hz)\)", label)
    scale = nyquist / (table.rate / 2)
    return {
        "key": f"{table.where}.bands",
        "unit": unit[1] if unit else "",
        "nyquist": nyquist,
        "rate": show_frequency(spec.sample_rate) if "sample_rate" in spec.given else "",
        "rows": [_band(band, scale) for band in table.bands],
    }


def _band(band: Band, scale: float) -> dict[str, Any]:
    limit = next((key for key in _LIMIT_KEYS if key in band.given), "weight")
    return {
        "from": float(f"{band.start * scale:.12g}"),
        "to": float(f"{band.stop * scale:.12g}"),
        "gain": band.gain or 0,
        "limit": limit,
        "value": getattr(band, limit),
    }
