"""An [iir] quantized, and the account of what that cost."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fir2hw.analysis.target import Zone
from fir2hw.arithmetic.fixed import Samples
from fir2hw.families import Family
from fir2hw.kinds.iir import noise as iir_noise
from fir2hw.kinds.iir import report
from fir2hw.kinds.iir.block import IirBlock
from fir2hw.kinds.iir.choices import Attempt, IirChoices, has_unit_dc
from fir2hw.kinds.iir.circuit import shared_steps
from fir2hw.kinds.iir.design import choices_of, description, roots, shape_figures
from fir2hw.kinds.iir.landmarks import fidelity_text, landmarks
from fir2hw.kinds.iir.network import Magnitude, Network, RecursiveLink, network_of
from fir2hw.kinds.iir.quantizer import fit_iir
from fir2hw.kinds.iir.stride import stride_of
from fir2hw.kinds.iir.table import Iir
from fir2hw.kinds.interface import Account, Draft, Task, check_samples_in_time
from fir2hw.kinds.results import Request
from fir2hw.quantize.widths import Width, Wire
from fir2hw.report import bands
from fir2hw.report.document import Text
from fir2hw.report.fir_quantization import makeup_text, remedy_text, verdict
from fir2hw.report.signal_path import show_gain


class IirDraft(Draft):
    most_input_bits = 28  # the state has at most 32, and needs some beyond the input's
    choices_class = IirChoices

    def __init__(self, task: Task[Iir]) -> None:
        self._task, self._choices = task, choices_of(task, self.choices_class)
        if (stride := stride_of(task, self._choices)) > 1:
            self._choices = choices_of(task, self.choices_class, stride)
        self._chosen = self._choices.chosen()
        self._block = replace(
            self._chosen.block, complement=task.table.complement, starts_steady=task.is_steady
        )
        self.blocks, self.ideal_links = (
            [self._block],
            [RecursiveLink.of(self._chosen.ideal.amplified(task.makeup))],
        )
        self.meets = self._chosen.meets
        self._uncut: dict[
            IirBlock, IirBlock
        ] = {}  # for each fitted block without its name, the same for no family

    def fit(self, given: Wire, widths: Sequence[Width]) -> tuple[Sequence[IirBlock], Wire]:
        check_samples_in_time(given)
        # The time-shared core has one product, which is not worth any noise.
        is_parallel = self._task.clocks < shared_steps(self._block) * given.format.channels
        family = self._task.verilog.target_family if is_parallel else None
        block, wire = self._fitted(given, widths[0], family)
        if family:
            self._uncut[replace(block, name="")] = self._fitted(given, widths[0], None)[0]
        return [block], wire

    def _fitted(self, given: Wire, width: Width, family: Family | None) -> tuple[IirBlock, Wire]:
        return fit_iir(self._block, given, width, family)

    def account(
        self, blocks: Sequence[IirBlock], request: Request, signal: Callable[[], Iterator[Samples]] | None
    ) -> Account:
        (block,), task, chosen = blocks, self._task, self._chosen
        table, target = task.table, self._choices.target
        deviations = {"ideal": target.deviations(Magnitude(chosen.ideal)), "quantized": chosen.deviations}
        figures = {
            **shape_figures(table, chosen.ideal),
            "gain": task.makeup,
            "bands": bands.band_figures(
                target, table.rate, {f"{k}_": found for k, found in deviations.items()}
            ),
            **_measured(block, chosen, request.quick),
        }
        networks = {"ideal": chosen.ideal, "quantized": chosen.network}
        account = Account(
            meets=chosen.meets,
            verdict=verdict(target, table.rate, chosen.deviations),
            summary=description(table, chosen.ideal),
            lead=[bands.band_table(target, table.rate, deviations)] if target.zones else [],
            figures=figures,
            sections=[
                report.response_section(target, table.rate, networks, table.complement),
                report.nodes_section(block, figures["nodes"]),
                report.limit_cycles_section(figures["limit_cycles"]),
            ],
            warnings=_warnings(task, block, figures),
            gain=task.makeup,
            passbands=target.passbands_in_hertz(table.rate) or _half_power_band(chosen.ideal, table.rate),
        )
        steps = shared_steps(block) * (1 if block.registers else block.input.parts)
        if request.for_hardware and request.in_depth and 1 < task.verilog.clocks_per_sample < steps < np.inf:
            account.warnings.append(
                f"The Verilog is fully parallel: sharing one multiplier takes {steps} clocks a sample."
            )
        account.lead += landmarks(table, chosen.network)
        if chosen.meets is None and chosen.will_do:
            account.lead.append(Text(f"{fidelity_text(chosen.fidelity, table.rate)}."))
        if task.makeup != 1:
            account.summary = f"{account.summary[:-1]}; {makeup_text(task.makeup)}."
        self._state_dc_gain(account)
        self._state_hardware_choices(account, block)
        account.lead += report.summary(block, figures)
        if not chosen.will_do and not request.quick:
            self._advise(account, block)
        if request.bits:
            free = self.choices_class(
                table,
                target,
                replace(self._choices.fixed, fraction_bits=None),
                block.name,
                stride=block.stride,
            )
            figures["sweep"] = [_sweep_point(bits, free.attempt(chosen.ideal, bits)) for bits in request.bits]
            account.sections.insert(0, report.sweep_section(figures["sweep"], target, table.rate))
        return account

    def _state_hardware_choices(self, account: Account, block: IirBlock) -> None:
        """Look-ahead and a narrowed state change the integers in every language."""
        if block.stride > 1:
            account.figures["structure"] = "look-ahead"
            is_asked = self._task.table.structure == "look-ahead"
            cause = "Each" if is_asked else "To keep up with the clock, each"
            words = len(block.sections[0].coefficients)
            text = f"{cause} section looks {block.stride} samples ahead, and has {words} coefficients in place of 5."
            account.notices.append(Text(text))
        if (uncut := self._uncut.get(replace(block, name=""), block)).state_bits > block.state_bits:
            before, after = map(iir_noise.predicted_noise, (uncut, block))
            account.notices.append(
                Text(
                    f'To fit the multipliers of verilog.family = "{self._task.verilog.family}", the state has '
                    f"{block.state_bits} bits in place of {uncut.state_bits}. That adds "
                    f"{20 * np.log10(after / before) if before else 0:.1f} dB to this filter's noise."
                )
            )

    def _state_dc_gain(self, account: Account) -> None:
        """State the gain at DC, for a lowpass and for any other filter that passes DC at nearly full gain."""
        chosen, where = self._chosen, self._task.table.where
        gain, ideal = chosen.dc_gain, abs(chosen.ideal.response(0)[0])
        if ideal < 0.5 and abs(chosen.ideal.response(1)[0]) > ideal / 2:
            return
        shown = (
            "exactly 1" if gain == 1 else f"{float(gain):.7g}, and the ideal filter's is {show_gain(ideal)}"
        )
        if self._choices.can_have_unit_dc and not has_unit_dc(chosen.ideal):
            shown += (
                f". The passband is centred on its gain; {where}.exact_dc = true takes a higher order instead"
            )
        counted = "With the CIC's, the" if chosen.makeup != 1 else "The"
        account.lead.append(Text(f"{counted} gain at DC is {shown}."))

    def _advise(self, account: Account, block: IirBlock) -> None:
        choices, chosen = self._choices, self._chosen
        wider = choices.narrowest(range(block.coefficient_bits + 1, 33))
        account.remedies = (
            [{choices.width_key: wider.block.coefficient_bits}] if wider else _higher_order(choices)
        )
        if chosen.meets is None:
            advice = (
                f"{choices.width_key} = {wider.block.coefficient_bits} would keep the response"
                if wider
                else "no width up to 32 bits does better, so lower the sample rate first"
            )
            account.warnings.append(f"{fidelity_text(chosen.fidelity, choices.table.rate)}; {advice}.")
        else:
            account.advice = remedy_text(account.remedies)


def _half_power_band(ideal: Network, rate: float) -> list[Zone]:
    """The passband of a lowpass or a bandpass that has no bands: the one stretch within 3 dB of its peak."""
    places = np.arange(len(ideal.grid))
    grid = np.interp(np.arange(32 * places[-1] + 1) / 32, places, ideal.grid)
    gains = np.abs(ideal.response(grid))
    inside = np.flatnonzero(gains >= gains.max() / np.sqrt(2))
    if inside[-1] == len(gains) - 1 or inside[-1] - inside[0] >= len(inside):
        return []
    start, stop = (float(f"{edge * rate / 2:.3g}") for edge in grid[inside[[0, -1]]])
    return [Zone(start, stop, (1.0, 1.0))] if stop > start else []


def _measured(block: IirBlock, chosen: Attempt, quick: bool) -> dict[str, Any]:
    network = network_of(block)
    radii = [Network((row[None],)).radius for row in np.vstack(network.branches)]
    settled, at_start = iir_noise.measured_noise(block)
    in_state, in_output = iir_noise.limit_cycles(block, quick)
    return {
        "sections": np.vstack(network.branches).tolist(),
        "response_error": chosen.response_error,
        "passband_error_db": chosen.fidelity.passband_error,
        "dc_gain": float(chosen.dc_gain),
        "poles": {"ideal": roots(chosen.ideal.poles), "quantized": roots(network.poles)},
        "pole_radius": {"ideal": chosen.ideal.radius, "quantized": network.radius},
        "stability_margin": 1 - network.radius,
        "nodes": [
            {"pole_radius": radius, "worst_gain": worst, "sine_gain": sine}
            for radius, (worst, sine) in zip(radii, network.node_gains(), strict=True)
        ],
        "noise": {
            "predicted_lsb": iir_noise.predicted_noise(block),
            "measured_lsb": settled,
            "start_lsb": at_start,
        },
        "limit_cycles": {
            "state_lsb": in_state,
            "output_lsb": in_output,
            "bound_lsb": iir_noise.largest_rounding_error(block) * iir_noise.state_step(block),
        },
    }


def _higher_order(choices: IirChoices) -> list[dict[str, int | str]]:
    if choices.table.source != "bands" or not isinstance(choices.table.order, int):
        return []
    if not all(zone.tolerance for zone in choices.target.zones):
        return []
    order = IirChoices(
        replace(choices.table, order="lowest"), choices.target, choices.fixed, choices.name
    ).ideal.order
    return [{f"{choices.table.where}.order": order}] if order > choices.table.order else []


def _sweep_point(bits: int, attempt: Attempt | None) -> dict[str, Any]:
    if attempt is None:
        return {"bits": bits, "stable": False}
    found = {
        "deviations": attempt.deviations,
        "response_error": attempt.response_error,
        "meets_spec": attempt.meets,
    }
    return {"bits": bits, "stable": True, **found}


def _warnings(task: Task[Iir], block: IirBlock, figures: dict[str, Any]) -> list[str]:
    # The whole path's analysis weighs the last bits of an inner word.
    warnings, is_rounded_output = [], task.is_last and task.fixed.output_bits != "full"
    if (noise := figures["noise"]["predicted_lsb"]) > 0.6 and is_rounded_output:
        warnings.append(
            f"The state has only {block.state_bits} bits, so the output's noise is {noise:.3g} LSB rms."
        )
    if task.is_last and (cycle := figures["limit_cycles"]["output_lsb"]):
        warnings.append(f"With no input, the output can stay as far as {cycle} LSB from 0.")
    return warnings
