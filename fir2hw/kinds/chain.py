"""From [[stage]] tables, or from a [chain] to plan, to a chain block."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fir2hw.analysis.cascade import MOST_EQUIVALENT_TAPS, equivalent
from fir2hw.analysis.recording import recording_figures
from fir2hw.analysis.response import Response
from fir2hw.analysis.target import Target, Zone, attenuation_db
from fir2hw.blocks.chain import ChainBlock
from fir2hw.errors import InputError
from fir2hw.kinds.results import Analysis, Design, Request
from fir2hw.methods.planner import Plan, Planner
from fir2hw.quantize.block import block_of
from fir2hw.quantize.choices import MOST_BITS
from fir2hw.quantize.stages import (
    Stages,
    compensated,
    quantized_plan,
    ranked_plans,
    whole_ratio,
    whole_response,
    written_stages,
)
from fir2hw.quantize.widths import linked_stages
from fir2hw.report import bands, signal_path, word_length
from fir2hw.report.bands import Figures
from fir2hw.report.chain_plans import plan_figures, plans_section
from fir2hw.report.document import Item, Plot, Section, Text
from fir2hw.report.fir_design import describe
from fir2hw.report.fir_quantization import FirAccount, loosening_text, remedy_text, verdict
from fir2hw.spec.fixed import Fixed
from fir2hw.spec.root import Spec


def _common_rate(spec: Spec, stages: Stages) -> float:
    return spec.sample_rate * math.prod(link.up for link in stages.links)


def _all_meet(verdicts: Sequence[bool | None]) -> bool | None:
    judged = [meets for meets in verdicts if meets is not None]
    return all(judged) if judged else None


def _whole_plots(target: Target, rate: float, responses: dict[str, Response], stages: Stages) -> list[Plot]:
    plots = [bands.response_plot(target, rate, responses, title="The whole chain, with every alias")]
    reach = 4 * min(choices.job.table.rate / choices.job.table.decimate for choices in stages.choices) / rate
    if reach < 0.5:
        plots.append(bands.response_plot(target, rate, responses, reach, "The whole chain, close up"))
    return plots + bands.passband_plots(target, rate, responses)


def design(spec: Spec, compare: bool) -> Design:
    if compare and spec.chain is None:
        raise InputError(
            "--compare takes one [filter], or a [chain] whose plans it lists; not [[stage]] tables"
        )
    figures: Figures = {"name": spec.block_name, "kind": "chain"}
    target, sections = Target(), []
    if spec.chain:
        planner = Planner(spec.chain, spec.fixed.input_bits)
        plans = [stages for _, stages in ranked_plans(planner)]
        stages, target, figures["plans"] = plans[0], planner.target, plan_figures(plans, 0)
        sections.append(plans_section(figures["plans"]))
    else:
        stages = written_stages(spec.stages, Fixed(), is_quantized=False)
    rate, response = _common_rate(spec, stages), whole_response(stages.links)
    if response is None:
        raise InputError(
            f"these stages equal one filter of more than {MOST_EQUIVALENT_TAPS:,} taps, too many to list; "
            "`analyze` and `build` take them stage by stage"
        )
    deviations = target.deviations(response)
    items: list[Item] = []
    if target.zones:
        items += [verdict(target, rate, deviations), bands.band_table(target, rate, {"design": deviations})]
    figures["stages"], verdicts, warnings = [], [], []
    for number, (choices, link) in enumerate(zip(stages.choices, stages.links, strict=True), 1):
        job, ideal = choices.job, choices.ideal
        found = job.target.deviations(Response(ideal.taps, magnitude=job.table.phase != "linear"))
        measured = bands.band_figures(job.target, job.table.rate, {"": found}, job.sign)
        figures["stages"].append(
            {
                "coefficients": link.taps.tolist(),
                "decimate": link.down,
                "interpolate": link.up,
                "bands": measured,
            }
        )
        verdicts.append(job.target.meets(found))
        warnings += [f"Stage {number}: {warning}" for warning in ideal.warnings if not spec.chain]
        items.append(Text(f"Stage {number}: {describe(job, ideal)}."))
        if job.target.zones and not spec.chain:
            items.append(bands.band_table(job.target, job.table.rate, {"design": found}, job.sign))
    taps = equivalent(stages.links).taps
    meets = target.meets(deviations) if spec.chain else _all_meet(verdicts)
    figures |= {
        "meets_spec": meets,
        "coefficients": taps.tolist(),
        "bands": bands.band_figures(target, rate, {"": deviations}),
        "multiplies_per_input": stages.multiplies,
    }
    plots = _whole_plots(target, rate, {"ideal": response}, stages)
    return Design(
        name=spec.block_name,
        meets_spec=meets,
        figures=figures,
        sections=[Section("Design", items, brief=True), *sections, Section("Response", plots)],
        warnings=warnings,
        coefficients=taps,
    )


def _check_keys(spec: Spec, request: Request) -> None:
    if spec.verilog.reloadable:
        raise InputError(
            "verilog.reloadable = true takes one [filter], not a chain; build that stage by itself"
        )
    if spec.fixed.fraction_bits is not None or spec.fixed.free_gain:
        key = "free_gain" if spec.fixed.free_gain else "fraction_bits"
        raise InputError(
            f"fixed.{key}: in a chain each stage's scale is chosen for its headroom; remove the key"
        )
    if request.prove:
        raise InputError("a proof takes one [filter], not a chain")
    for stage in spec.stages:
        if stage.method == "cic" and stage.coefficient_bits is not None:
            raise InputError(
                f"{stage.where}.coefficient_bits: a CIC's taps follow from its order; remove the key"
            )
    if spec.stages and spec.stages[-1].output_bits is not None:
        last = spec.stages[-1]
        if "output_bits" in spec.fixed.given and spec.fixed.output_bits != last.output_bits:
            raise InputError(
                f"{last.where}.output_bits and fixed.output_bits differ, and are one width; keep one"
            )


def _chain_block(spec: Spec, stages: Stages) -> ChainBlock:
    plain = [
        block_of(choices.chosen, spec.fixed, f"{spec.block_name}_stage{number}", spec.verilog.channels)
        for number, choices in enumerate(stages.choices, 1)
    ]
    by_hand = [stage.output_bits for stage in spec.stages] or [None] * len(plain)
    return ChainBlock(
        name=spec.block_name, stages=linked_stages(plain, by_hand, by_hand[-1] or spec.fixed.output_bits)
    )


def _nominal_gain(stages: Stages) -> float:
    """What is left of the CICs' gains below 1 once compensators have made them up."""
    tables = [choices.job.table for choices in stages.choices]
    compensators = [index for index, table in enumerate(tables) if table.method == "cic-compensator"]
    made_up = {other for index in compensators for other in compensated(tables, index)}
    return math.prod(
        choices.chosen.gain for index, choices in enumerate(stages.choices) if index not in made_up
    )


def analyze(spec: Spec, request: Request) -> Analysis:
    _check_keys(spec, request)
    figures: Figures = {}
    target, planning = Target(), []
    if spec.chain:
        planner = Planner(spec.chain, spec.fixed.input_bits)
        ranked = ranked_plans(planner)
        place, stages = quantized_plan(planner, ranked, spec.fixed)
        target, figures["plans"] = planner.target, plan_figures([stages for _, stages in ranked], place)
        planning.append(plans_section(figures["plans"]))
    else:
        stages = written_stages(spec.stages, spec.fixed, is_quantized=True)
    block, rate, gain = _chain_block(spec, stages), _common_rate(spec, stages), _nominal_gain(stages)
    accounts = [FirAccount(choices.chosen, request.quick) for choices in stages.choices]
    wholes = {"ideal": whole_response(stages.ideal_links), "quantized": whole_response(stages.links)}
    responses = {name: response for name, response in wholes.items() if response}
    deviations = {name: target.deviations(response) for name, response in responses.items()}
    passband = _passband(target, accounts, rate)
    signal = signal_path.signal_figures(block.stages, wholes["quantized"], passband, rate, request.quick)
    figures |= {
        "gain": gain,
        "bands": bands.band_figures(target, rate, {f"{name}_": found for name, found in deviations.items()}),
        "stages": [
            account.figures
            | {
                "gain": math.ldexp(
                    account.quantized.gain, account.quantized.fraction_bits - stage.fraction_bits
                )
            }
            for account, stage in zip(accounts, block.stages, strict=True)
        ],
        "signal": signal,
    }
    if spec.chain:
        meets = target.meets(deviations["quantized"])
        lead: list[Item] = [verdict(target, rate, deviations["quantized"])]
        if not meets:
            figures["remedies"] = [] if request.quick else _wider_plan(planner, ranked, spec.fixed)
            lead += [
                *remedy_text(figures["remedies"]),
                *loosening_text(target, rate, deviations["quantized"]),
            ]
        lead.append(bands.band_table(target, rate, deviations))
    else:
        meets = _all_meet([account.quantized.meets for account in accounts])
        lead = _written_verdict(stages, meets, figures, request.quick)
    for number, account in enumerate(accounts, 1):
        lead.append(Text(f"Stage {number}: {account.summary().text}"))
        if not spec.chain and not account.is_inferred:
            lead += account.band_items()
        lead += account.design.notes()
    if not spec.chain and wholes["quantized"] and passband.zones:
        lead += _worst_alias(wholes["quantized"], passband.zones[0], stages, rate, figures)
    if gain != 1:
        lead.append(Text(f"The chain's gain is {gain:.6g}: no later stage makes up a CIC's scaling."))
    lead.append(signal_path.signal_summary(signal, spec.fixed.overflow))
    sections = [Section("Verdict", lead, brief=True), *planning]
    if request.signal:
        figures["recording"] = recording_figures(block, stages.ideal_links, request.signal(block))
        sections.append(signal_path.recording_section(figures["recording"]))
    if responses:
        sections.append(Section("Response", _whole_plots(target, rate, responses, stages)))
    sections += _stage_sections(stages, accounts, block, request, figures["stages"])
    sections.append(signal_path.signal_section(signal, rate, spec.fixed.rounding))
    warnings = [
        f"Stage {number}: {warning}"
        for number, account in enumerate(accounts, 1)
        for warning in ([] if spec.chain else account.warnings())
    ]
    warnings += _inner_noise_warnings(signal)
    warnings += signal_path.signal_warnings(signal, block.stages[-1], figures.get("recording"))
    return Analysis(
        name=spec.block_name,
        meets_spec=meets,
        figures=figures,
        sections=sections,
        warnings=warnings,
        block=block,
    )


def _passband(target: Target, accounts: Sequence[FirAccount], rate: float) -> Target:
    """The chain's own bands, or else the narrowest passband of its stages, at the common rate."""
    if target.zones:
        return target
    zones = [
        Zone(
            zone.start * account.job.table.rate / rate, zone.stop * account.job.table.rate / rate, zone.gains
        )
        for account in [account for account in accounts if not account.is_inferred] or accounts
        for zone in account.target.zones
        if not zone.is_stop
    ]
    return Target(tuple(sorted(zones, key=lambda zone: zone.stop - zone.start)[:1]))


def _worst_alias(
    whole: Response, passband: Zone, stages: Stages, rate: float, figures: Figures
) -> list[Item]:
    """No stage's own bands say how much folds onto the passband, or is imaged from it, so measure that."""
    up, down = math.prod(link.up for link in stages.links), math.prod(link.down for link in stages.links)
    if (up > 1) == (down > 1) or passband.stop > 1 / (up * down):
        return []
    steps = len(whole.grid) - 1
    frequencies = np.arange(steps + 1) / steps
    folded = np.abs((frequencies * up * down + 1) % 2 - 1) / (up * down)
    is_alias = (folded >= passband.start) & (folded <= passband.stop) & (frequencies > 1 / (up * down))
    if not is_alias.any():
        return []
    level = whole.peak(passband.start, passband.stop)[0]
    figures["alias_rejection_db"] = attenuation_db(float(np.abs(whole.grid[is_alias]).max()) / level)
    what = "Whatever aliases onto" if down > 1 else "Every image of"
    return [
        Text(
            f"{what} {bands.band_name(passband, rate)} is at least {figures['alias_rejection_db']:.1f} dB down."
        )
    ]


def _wider_plan(
    planner: Planner, ranked: Sequence[tuple[Plan, Stages]], fixed: Fixed
) -> list[dict[str, int | str]]:
    bits = fixed.coefficient_bits
    for wider in range(bits + 1, MOST_BITS + 1) if isinstance(bits, int) else ():
        stages = quantized_plan(planner, ranked[:1], replace(fixed, coefficient_bits=wider))[1]
        if whole_ratio(stages, planner.target) <= 1:
            return [{"fixed.coefficient_bits": wider}]
    return []


def _written_verdict(stages: Stages, meets: bool | None, figures: Figures, quick: bool) -> list[Item]:
    if meets is not False:
        return [Text("Every stage meets its bands.", "good")] if meets else [verdict(Target(), 2, [])]
    items: list[Item] = []
    figures["remedies"] = []
    for number, choices in enumerate(stages.choices, 1):
        job, chosen = choices.job, choices.chosen
        if chosen.meets is False:
            remedies = [
                {
                    key.replace("fixed.coefficient", f"{job.where}.coefficient"): value
                    for key, value in remedy.items()
                }
                for remedy in ([] if quick else choices.remedies())
            ]
            figures["remedies"] += remedies
            detail = bands.worst_band(job.target, job.table.rate, chosen.deviations)
            items += [
                Text(f"The spec is NOT met: in stage {number}, {detail}.", "bad"),
                *remedy_text(remedies),
            ]
            items += loosening_text(job.target, job.table.rate, chosen.deviations)
    return items


def _stage_sections(
    stages: Stages,
    accounts: Sequence[FirAccount],
    block: ChainBlock,
    request: Request,
    figures: list[Figures],
) -> list[Section]:
    sections = []
    for index, (choices, account) in enumerate(zip(stages.choices, accounts, strict=True)):
        stage, title = block.stages[index], f"Stage {index + 1}"
        plots = [replace(plot, key="") for plot in account.response_plots()]
        plots += [
            plot if index == len(accounts) - 1 else replace(plot, key="") for plot in account.design.plots()
        ]
        sections.append(Section(title, [account.design.facts(), *account.band_items(), *plots]))
        if request.bits and not stage.cic_order:
            quantizer, sample_bits = (
                choices.quantizer(len(stage.coefficients)),
                stage.input_bits + bool(stage.symmetry),
            )
            rows = figures[index]["sweep"] = word_length.sweep_figures(
                quantizer, account.target, request.bits, sample_bits
            )
            section = word_length.sweep_section(rows, account.target, choices.job.table.rate, brief=True)
            sections.append(replace(section, title=f"{title}: word length"))
    return sections


def _inner_noise_warnings(signal: Figures) -> list[str]:
    *inner, output, _ = signal["noise"][1:]
    return [
        f"Rounding after {entry['source']} adds {entry['predicted_db'] - output['predicted_db']:.1f} dB more noise "
        "than the output's own rounding; its output is narrower than the chain needs (32 bits at most)."
        for entry in inner
        if None not in (entry["predicted_db"], output["predicted_db"])
        and entry["predicted_db"] > output["predicted_db"]
    ]
