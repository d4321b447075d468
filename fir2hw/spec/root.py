"""A whole spec, and the checks that span its tables."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.names import name_fault, name_from
from fir2hw.spec.bands import show_frequency
from fir2hw.spec.fft import Fft, checked_fft
from fir2hw.spec.fir import ChainGoal, Filter, Stage, checked_chain_goal, checked_filter
from fir2hw.spec.fixed import Fixed
from fir2hw.spec.iir import Iir, checked_iir
from fir2hw.spec.tables import SpecTable, Table, UnknownKeyError, key
from fir2hw.spec.targets import COptions, VerilogOptions
from fir2hw.spec.values import Frequency, ListOf, Text, refuse

_KIND_OF_TABLE = {"filter": "fir", "stage": "chain", "chain": "chain", "fft": "fft", "iir": "iir"}


@dataclass(frozen=True, kw_only=True)
class Spec(SpecTable):
    """A checked spec. Exactly one of `filter`, `stages`, `chain`, `fft` and `iir` is set."""

    name: str | None = key(Text(), "The name of the C functions and the Verilog module.", None)
    sample_rate: float = key(
        Frequency(positive=True), "The input's rate. With 2, frequencies are fractions of Nyquist.", 2.0
    )
    filter: Filter | None = key(Table(Filter), "One FIR filter.", None)
    stages: tuple[Stage, ...] = key(
        ListOf(Table(Stage), limits.STAGES, 1), "FIR filters in a chain.", (), name="stage"
    )
    chain: ChainGoal | None = key(Table(ChainGoal), "A rate change whose stages fir2hw plans.", None)
    fft: Fft | None = key(Table(Fft), "A radix-2 FFT.", None)
    iir: Iir | None = key(Table(Iir), "A recursive filter.", None)
    fixed: Fixed = key(Table(Fixed), "Word lengths, rounding and overflow.", Fixed())
    verilog: VerilogOptions = key(Table(VerilogOptions), "The Verilog's architecture.", VerilogOptions())
    c: COptions = key(Table(COptions), "The C's trade of speed against size.", COptions())

    source: str = field(default="", compare=False)  # the file's name as the user gave it, for messages
    notes: tuple[str, ...] = field(default=(), compare=False)  # what was understood or assumed on reading

    @property
    def kind(self) -> str:
        present = {"fir": self.filter, "fft": self.fft, "iir": self.iir}
        return next((kind for kind, table in present.items() if table is not None), "chain")

    @property
    def block_name(self) -> str:
        return self.name or "filter"


def read_spec(tables: Mapping[str, Any], stem: str = "filter") -> Spec:
    """Check a spec given as TOML's plain tables. Paths of coefficient files are left as they are."""
    try:
        spec: Spec = Table(Spec).read(tables, "")
    except UnknownKeyError as error:
        raise _with_right_table(error) from None
    _check_one_block(spec)
    if spec.name is not None and (fault := name_fault(spec.name)):
        refuse("name", spec.name, fault)
    rate, rate_given = spec.sample_rate, "sample_rate" in spec.given
    stages = []
    for stage in spec.stages:
        stages.append(checked_filter(stage, rate, rate_given))
        rate = rate * stage.interpolate / stage.decimate
    return replace(
        spec,
        name=spec.name or name_from(stem),
        filter=spec.filter and checked_filter(spec.filter, spec.sample_rate, rate_given),
        stages=tuple(stages),
        chain=spec.chain and checked_chain_goal(spec.chain, spec.sample_rate, rate_given),
        fft=spec.fft and checked_fft(spec.fft),
        iir=spec.iir and checked_iir(spec.iir, spec.sample_rate, rate_given),
        verilog=_with_clock_budget(spec),
    )


def json_schema() -> dict[str, Any]:
    """The spec as JSON Schema, for editors."""
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "fir2hw spec",
        **Table(Spec).schema(),
    }


def _with_right_table(error: UnknownKeyError) -> InputError:
    """A known key under the wrong heading is the commonest slip in TOML: say where it belongs."""
    top = Table(Spec).keys
    if error.name in ("name", "sample_rate"):
        return InputError(f"unknown key {error.path}: move {error.name} to the top, above every [table]")
    readers = {name: entry.metadata["reader"] for name, entry in top.items()}
    homes = [
        name for name, reader in readers.items() if isinstance(reader, Table) and error.name in reader.keys
    ]
    if homes and "[" not in error.path.rpartition(".")[0].removeprefix("stage["):
        return InputError(f"unknown key {error.path}: {error.name} belongs under [{homes[0]}]")
    return InputError(str(error))


def _check_one_block(spec: Spec) -> None:
    present = [name for name in _KIND_OF_TABLE if name in spec.given]
    if not present:
        raise InputError(
            "the spec describes no block; add [filter], [[stage]], [chain], [fft] or [iir] "
            "(`fir2hw init lowpass` writes a spec to start from)"
        )
    if len(present) > 1:
        raise InputError(f"the spec has both [{present[0]}] and [{present[1]}]; give each a spec of its own")
    if "twiddle_bits" in spec.fixed.given and spec.fft is None:
        refuse("fixed.twiddle_bits", spec.fixed.twiddle_bits, "only an [fft] has twiddles; remove the key")


def _with_clock_budget(spec: Spec) -> VerilogOptions:
    options = spec.verilog
    if options.clock is not None:
        if "clocks_per_sample" in options.given:
            raise InputError("[verilog] has both clock and clocks_per_sample; keep one")
        if "sample_rate" not in spec.given:
            raise InputError('verilog.clock needs the input\'s rate; add one, as sample_rate = "48 kHz"')
        beat_rate = spec.sample_rate * options.channels / options.samples_per_clock
        clocks = math.floor(options.clock / beat_rate * (1 + 1e-12))
        if clocks < 1:
            needed = math.ceil(spec.sample_rate * options.channels / options.clock)
            raise InputError(
                f"verilog.clock = {show_frequency(options.clock)} is slower than the input's "
                f"{show_frequency(beat_rate)}; raise it, or set verilog.samples_per_clock = {needed}"
            )
        options = replace(options, clocks_per_sample=min(clocks, limits.CLOCKS_PER_SAMPLE))
    if options.samples_per_clock > 1 and options.clocks_per_sample > 1:
        raise InputError(
            f"verilog.samples_per_clock = {options.samples_per_clock} leaves {options.clocks_per_sample} "
            "clocks for each beat; take fewer samples a clock, or a beat on every clock"
        )
    return options
