"""A row of sections as a circuit. Each set of taps is an ordinary FIR in a scope of its own.

They all keep up with one sequencer and never stall, so each sum comes a fixed number of clocks after its input.
"""

from dataclasses import replace
from fractions import Fraction

from fir2hw.blocks.fir import FirBlock
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.engines import cic, shared
from fir2hw.hardware.expressions import (
    RESET,
    Signal,
    both,
    like,
    number,
    packed,
    unpacked,
)
from fir2hw.hardware.parts.arithmetic import Addend, sum_of
from fir2hw.hardware.parts.complex_samples import real_or_complex
from fir2hw.hardware.parts.finish import Datapath, finish
from fir2hw.hardware.parts.history import delay_in_ram
from fir2hw.hardware.parts.requantize import requantize
from fir2hw.hardware.parts.sequencer import Sequencer
from fir2hw.hardware.site import Link, Site
from fir2hw.kinds.fir.circuit import fir_to_circuit
from fir2hw.kinds.fir.structures.block import Branch, SectionsBlock
from fir2hw.structure.core import Core, Part
from fir2hw.structure.memories import wants_ram
from fir2hw.structure.schedule import Rhythm

_LEAST_WAIT_IN_RAM = 4  # beats


def to_circuit(block: SectionsBlock, site: Site) -> Core:
    return real_or_complex(block, site, _real)


def _waited(block: SectionsBlock, branch: Branch, site: Site) -> int:
    """How many samples of the branch's delay are held in a RAM instead of in its filter."""
    waited = branch.wait - branch.wait % site.pace.samples_in
    return waited if waited * block.channels >= _LEAST_WAIT_IN_RAM * site.pace.samples_in else 0


def _filter_of(block: SectionsBlock, branch: Branch, site: Site) -> FirBlock:
    """The branch as a FIR. Taps fold only if symmetric, so the rest of its delay becomes zeros at both ends."""
    rest, spread = branch.wait - _waited(block, branch, site), [0] * (2 * branch.taps.delay + 1)
    spread[:: branch.taps.stride] = branch.taps.coefficients
    return FirBlock(
        name=block.name,
        coefficients=(*[0] * rest, *spread, *[0] * rest),
        coefficient_bits=block.coefficient_bits,
        fraction_bits=branch.taps.fraction_bits,
        input_bits=block.word_bits[branch.source],
        output_bits=2,
        channels=block.channels,
        shift=0,
    ).with_output("full")


def _lowered(fir: FirBlock, branch: Branch, site: Site, circuit: Circuit, word: Signal, take: Signal) -> Core:
    lanes, name = site.pace.samples_in, branch.name
    inner = replace(
        site,
        circuit=circuit,
        source=Link(word, take, None),
        sink=Link(Signal(f"{name}_out", lanes * fir.output_bits), Signal(f"{name}_done"), None),
        ports=replace(
            site.ports,
            input_bits=fir.input_bits,
            output_bits=fir.output_bits,
            backpressure=False,
            last_every=0,
        ),
        options=replace(site.options, backpressure=False),
        is_first=False,
        is_last=True,
    )
    if branch.taps.sums and lanes == 1:
        datapath = cic.running_sums(inner, fir.channels, branch.taps.sums, branch.taps.sum_length)
        return finish(datapath, fir.requantizer, title="", sums="", multiplies=Fraction(0))
    is_sparse = wants_ram(len(fir.coefficients) * fir.channels, sum(map(bool, fir.coefficients)))
    if not is_sparse or site.options.multipliers == "shift-add":
        return fir_to_circuit(fir, inner)
    # The scheduled engine keeps a long history in RAM, even at a sample a clock.
    return finish(shared.build(fir, inner), fir.requantizer, title="", sums="", multiplies=Fraction(0))


class _Row:
    """The filters have sequencers of their own, so the row's lives in a scope too, away from their names."""

    def __init__(self, block: SectionsBlock, site: Site) -> None:
        self._block, self._site, self._lanes = block, site, site.pace.samples_in
        self._filters = {branch.name: _filter_of(block, branch, site) for branch in block.branches}
        trials = [
            _lowered(fir, branch, site, Circuit(), Signal("word", self._lanes * fir.input_bits), Signal("go"))
            for branch, fir in zip(block.branches, self._filters.values(), strict=True)
        ]
        self.clocks = max(core.clocks_per_input for core in trials)
        self._wires = site.circuit.section("Each filter's exact sum, and the clocks on which it is new.")
        self.control = site.circuit.scope(
            "control", "The handshake, the sums that join the filters below, and the output."
        )
        self.site = replace(
            site, circuit=self.control, sink=replace(site.sink, data=like(site.sink.data, "outputs"))
        )
        self.control.exports.append(self.site.sink.data)
        self.sequencer = Sequencer(
            self.site, block.channels, Rhythm(self.clocks, (True, *[False] * (self.clocks - 1)))
        )

    def sums(self, place: int, word: Signal, is_new: Signal) -> tuple[list[Signal], Signal]:
        """One section's sums of the word before it, and the strobe that marks them."""
        control, rule, step = self.control, self._block.rules[place - 1], self._block.steps[place - 1]
        results = []
        for branch in step.branches:
            source = word if branch is step.branches[0] else self._bypassed(branch, word.time, is_new)
            results.append(self._filtered(branch, source, control.at(is_new, source.time)))
        time = max(done.time for _, done in results)
        control.section(f"Stage {time + 1}: the sum of section {place}.")
        sums = []
        for lane in range(self._lanes):
            label, addends = f"_{lane}" * (self._lanes > 1), []
            for branch, (result, done) in zip(step.branches, results, strict=True):
                value = number(f"{branch.name}_sum{label}", *self._filters[branch.name].sum_range, done.time)
                control.wire(value, unpacked(result, self._lanes)[lane])
                addends.append(Addend(control.at(value, time), branch.shift))
            total = number(f"section{place}_sum{label}", rule.low, rule.high, time + 1)
            sums.append(control.register(total, sum_of(addends)))
        dones = [control.at(control.strobe(like(done, f"{done}_now"), done), time) for _, done in results]
        return sums, control.register(Signal(f"section{place}_valid", 1, time + 1), both(*dones), reset=RESET)

    def _bypassed(self, branch: Branch, time: int, is_new: Signal) -> Signal:
        """The input, as the branch's filter needs it at this stage. The RAM takes a clock."""
        control, waited = self.control, _waited(self._block, branch, self._site)
        if not waited:
            return control.at(self.sequencer.sample, time)
        start = max(time - 1, is_new.time)
        sample, take = control.at(self.sequencer.sample, start), control.at(is_new, start)
        return delay_in_ram(control, branch.name, sample, take, waited * self._block.channels // self._lanes)

    def _filtered(self, branch: Branch, source: Signal, take: Signal) -> tuple[Signal, Signal]:
        circuit, name, fir = self._site.circuit, branch.name, self._filters[branch.name]
        given = self.control.export(Signal(f"{name}_in", source.bits), source)
        start = self.control.export(Signal(f"{name}_start"), take)
        scope = circuit.scope(name)
        core = _lowered(fir, branch, self._site, scope, given, start)
        scope.comment = f"{name}: {branch.taps.title}; {core.architecture}."
        with circuit.within(self._wires):
            result = circuit.net(Signal(f"{name}_out", self._lanes * fir.output_bits))
            return result, circuit.net(Signal(f"{name}_done", 1, source.time + core.latency))


def _real(block: SectionsBlock, site: Site) -> Core:
    row, lanes, parts = _Row(block, site), site.pace.samples_in, []
    word, is_new = row.sequencer.sample, row.sequencer.take
    for place, (step, rule) in enumerate(zip(block.steps, block.rules, strict=True), 1):
        sums, is_new = row.sums(place, word, is_new)
        main, *bypass = (branch.taps.title for branch in step.branches)
        is_last = place == len(block.steps)
        lines = f"Section {place}", main, *(f"bypass: {line}" for line in bypass)
        parts.append(Part(lines, rule.sum_bits if is_last else rule.output_bits))
        if not is_last:
            values, time = requantize(row.control, sums, rule, stem=f"_section{place}")
            word = Signal(f"word{place}", lanes * rule.output_bits, time + 1)
            row.control.register(word, packed([value.resized(rule.output_bits) for value in values]))
    how = "shift-add" if site.options.multipliers == "shift-add" else "folded"
    how += ", time-shared" * (row.clocks > 1) + f", {lanes} samples a clock" * (lanes > 1)
    core = finish(
        Datapath(f"{block.structure}, {how}", row.sequencer, sums, parts, due=is_new),
        block.requantizer,
        title=f"FIR of {len(block.steps)} sections, equal to {2 * block.delay + 1} taps",
        sums=f"taps of {block.coefficient_bits} bits, inner words of {' and '.join(map(str, block.word_bits[1:]))} "
        f"bits, a last sum of {block.accumulator_bits} bits",
        multiplies=Fraction(block.multiplies),
    )
    site.source, site.queued = row.site.source, row.site.queued
    site.circuit.section("The output.")
    site.circuit.assign(site.sink.data, row.site.sink.data)
    return site.core(
        architecture=core.architecture,
        title=core.title,
        latency=core.latency,
        clocks_per_input=row.clocks,
        multiplies_per_input=core.multiplies_per_input,
        parts=core.parts,
        notes=dict(core.notes),
    )
