"""Seeded blocks and options for each Verilog architecture."""

import random
from dataclasses import replace

from fir2hw.blocks.pipeline import Pipeline
from tests.support import cic_block, random_fir


def _rates(rng):
    up, down = rng.choice(
        [(1, 2), (1, 3), (1, 8), (2, 1), (3, 1), (5, 1), (2, 3), (3, 2), (4, 6), (7, 5), (3, 10)]
    )
    return {"interpolate": up, "decimate": down}


def _half_band(rng):
    form = rng.choice(
        [{}, {"decimate": 2}, {"interpolate": 2}, {"complement": True}, {"complement": True, "decimate": 2}]
    )
    return {"shape": "half-band", **form}


def _any_form(rng):
    return rng.choice([{}, _rates(rng), _half_band(rng)])


def _channels(rng):
    return rng.choice([1, 1, 2, 3])


def parallel(rng, seed):
    return random_fir(seed, channels=_channels(rng)), {}


def half_band(rng, seed):
    return random_fir(seed, channels=_channels(rng), **_half_band(rng)), {}


def polyphase(rng, seed):
    return random_fir(seed, length=rng.randint(1, 90), channels=_channels(rng), **_rates(rng)), {}


def mirrored_phases(rng, seed):
    factor, shape = rng.choice([2, 3, 4, 5, 8]), rng.choice(["even", "odd"])
    block = random_fir(
        seed, shape=shape, length=rng.randint(30, 120), interpolate=factor, channels=_channels(rng)
    )
    return block, {"clocks_per_sample": rng.choice([1, 1, 2 * factor, 3 * factor + 1])}


def time_shared(rng, seed):
    block = random_fir(seed, length=rng.randint(1, 150), channels=_channels(rng), **_any_form(rng))
    return block, {"clocks_per_sample": rng.choice([2, 3, 5, 8, 16, 40, 1000])}


def long_history(rng, seed):
    """RAMs that fill each other, with depths that are no powers of two, and inputs of unequal work."""
    rates = rng.choice([{}, {}, {"decimate": 3}, {"interpolate": 2}, {"interpolate": 11, "decimate": 9}])
    widths = {"coefficient_bits": 8, "input_bits": 30, "output_bits": 30}
    block = random_fir(seed, length=rng.randint(150, 330), channels=rng.choice([1, 1, 2]), **rates, **widths)
    return block, {"clocks_per_sample": rng.choice([9, 17, 35])}


def long_rate_change(rng, seed):
    """Addresses in runs, taps that mirror each other in one table, and inputs that wait in a queue."""
    up, down = rng.choice([(2, 1), (5, 1), (1, 2), (3, 2), (3, 2), (2, 3), (7, 5), (2, 5), (4, 7)])
    block = random_fir(
        seed,
        shape=rng.choice(["even", "even", "even", "odd", "any"]),
        length=rng.randint(128, 330),
        interpolate=up,
        decimate=down,
        channels=rng.choice([1, 1, 2, 3]),
        coefficient_bits=24,
    )
    return block, {"clocks_per_sample": rng.choice([11, 30, 70, 500])}


def many_channels(rng, seed):
    """Runs of delays that are long enough for shift registers, for a RAM, and for a block RAM."""
    channels = rng.choice([5, 9, 20, 70])
    if rng.random() < 0.3:
        return cic_block(2, decimate=2, channels=channels), {}
    block = random_fir(seed, length=rng.randint(2, 6), channels=channels, decimate=rng.choice([1, 1, 2]))
    return block, {"multipliers": rng.choice(["dsp", "dsp", "shift-add"])}


def shift_add(rng, seed):
    return random_fir(seed, channels=_channels(rng), **_any_form(rng)), {"multipliers": "shift-add"}


def reloadable(rng, seed):
    form = _any_form(rng)
    block = random_fir(seed, channels=_channels(rng), **form)
    shape = "half-band" if form.get("shape") else block.symmetry or "any"
    output_bits = "full" if block.shift == 0 else block.output_bits
    return replace(block, reload=shape).with_output(output_bits), {
        "clocks_per_sample": rng.choice([1, 1, 2, 7, 100])
    }


def wide(rng, seed):
    block = random_fir(seed, **_any_form(rng))
    samples = rng.choice([2, 3, 4])
    if samples * block.interpolate > block.decimate and samples * block.interpolate % block.decimate:
        samples = block.decimate
    return block, {"samples_per_clock": samples}


def cic(rng, seed):
    fields = {rng.choice(["decimate", "interpolate"]): rng.choice([2, 3, 5, 16])}
    fields |= {"input_bits": rng.choice([2, 12, 32]), "output_bits": rng.choice([8, 24, "full"])}
    return cic_block(rng.randint(1, 5), channels=_channels(rng), **fields), {}


def wide_cic(rng, seed):
    samples, factor = rng.choice([(2, 8), (4, 4), (4, 6), (4, 25), (6, 3), (6, 8), (8, 2), (8, 24), (3, 7)])
    if seed % 4 == 3:
        samples, factor = rng.choice([2, 3]), rng.choice([2, 5])
    fields = {"interpolate" if seed % 4 == 3 else "decimate": factor, "channels": rng.choice([1, 1, 2])}
    fields |= {"input_bits": rng.choice([2, 12, 32]), "output_bits": rng.choice([8, 24, "full"])}
    return cic_block(rng.randint(1, 5), **fields), {"samples_per_clock": samples * fields["channels"]}


def chain(rng, seed):
    channels, bits, stages = _channels(rng), rng.choice([8, 16]), []
    for index in range(rng.randint(1, 3)):
        widths = {"input_bits": bits, "output_bits": (bits := rng.choice([12, 16, 20])), "channels": channels}
        rates = rng.choice([{"decimate": 2}, {"decimate": 3}, {"interpolate": 2}, {"interpolate": 3}])
        if rng.random() < 0.3:
            stage = cic_block(rng.randint(1, 3), **rates, **widths)
        else:
            rates = rng.choice(
                [rates, rates, {}, {"interpolate": 3, "decimate": 2}, {"interpolate": 2, "decimate": 3}]
            )
            stage = random_fir(seed * 10 + index, coefficient_bits=12, fraction_bits=13, **rates, **widths)
        stages.append(replace(stage, name=f"dut_stage{index + 1}"))
    return Pipeline(name="dut", stages=tuple(stages)), {"clocks_per_sample": rng.choice([1, 1, 4, 30])}


ARCHITECTURES = {
    make.__name__: make
    for make in (
        parallel,
        half_band,
        polyphase,
        mirrored_phases,
        time_shared,
        shift_add,
        reloadable,
        wide,
        cic,
        wide_cic,
        chain,
    )
}


def random_core(architecture, seed):
    """A block and the settings of [verilog]; one in three has no back-pressure."""
    rng = random.Random(f"{architecture} {seed}")
    block, settings = ARCHITECTURES[architecture](rng, seed)
    if seed % 3 == 2:
        settings["backpressure"] = False
        if "samples_per_clock" not in settings:
            stages = getattr(block, "stages", (block,))
            least = 1
            for stage in stages:
                least *= -(-stage.interpolate // stage.decimate)
            settings["clocks_per_sample"] = max(settings.get("clocks_per_sample", 1), least)
    return block, settings
