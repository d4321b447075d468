"""The FFT beside its peers: CMSIS-DSP on emulated Cortex-M cores, and a recorded core on ECP5.

    python benchmarks/fft.py [c] [c-options] [real] [neon] [verilog] [verilog-options] [parallel]

Instructions are counted under Unicorn, and are not cycles. Fmax is the median of three placements.
"""

import os
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from cmsis import cmsis_flags, cmsis_sources

import fir2hw
from fir2hw.kinds.fft.accuracy import noise, ratio_db, tones
from fir2hw.kinds.fft.block import FftBlock
from fir2hw.pipeline.linking import link
from fir2hw.pipeline.load import load_spec
from fir2hw.pipeline.lowering import emit_c, emit_verilog, plan_verilog
from fir2hw.spec.targets import COptions, VerilogOptions
from fir2hw.verification.c_target import LoadedBlock, build_block
from fir2hw.verification.emulator import Machine, build_image, machine_for
from fir2hw.verification.synthesis import Synthesis, synthesize
from fir2hw.verification.vectors import Vector

FRAMES = 8
CPUS = {"cortex-m4": 1.0, "cortex-m0plus": 1.3}  # and the least ratio that is aimed for
# ZipCPU's dblclockfft (3378b77; -f 1024 -n 16 -m 16 -c 0 -k 1 -p 100), with Yosys 0.71 and nextpnr 0.11.1.
DBLCLOCKFFT = {"dsps": 24, "brams": 15, "luts": 5516, "flip_flops": 7053, "fmax_mhz": 137}
# LiteDSP's FFT of 256 points at four samples a clock (8babdd4, fft_parallel_native_x4_dsp), with the same tools.
LITEDSP = {"dsps": 74, "luts": 17414, "fmax_mhz": 85.0}
VIBRATION = {
    "input": {"type": "real", "encoding": "unsigned"},
    "fft": {"size": 1024, "window": "hann"},
    "fixed": {"input_bits": 12},
}
CMSIS_REAL_FILES = "arm_rfft_q15 arm_mult_q15 arm_cmplx_mag_q15 arm_sqrt_q31 arm_shift_q15 arm_offset_q15"
CMSIS_FILES = (
    "arm_cfft_q15 arm_cfft_radix4_q15 arm_bitreversal arm_bitreversal2 arm_common_tables arm_const_structs"
)


def transform(fixed: dict[str, int] | None = None, **keys: Any) -> FftBlock:
    """The block that a spec with these keys gives."""
    return as_transform(link(load_spec({"name": "spectrum", "fft": keys, "fixed": fixed or {}})).pipeline)


def signals(block: FftBlock) -> list[np.ndarray]:
    return [noise(block, FRAMES), tones(block, FRAMES)]


def sqnr_db(block: FftBlock, inputs: np.ndarray, outputs: np.ndarray, exponents: Any = 0) -> float:
    points = (inputs[0::2] + 1j * inputs[1::2]).reshape(-1, block.size) / 2 ** (block.input_bits - 1)
    exact = np.fft.fft(points) / block.size
    return ratio_db(np.sum(abs(exact) ** 2), np.sum(abs(block.spectra(outputs, exponents) - exact) ** 2))


def ours(folder: Path, block: FftBlock, cpu: str, optimize: str = "speed") -> dict[str, Any]:
    """In place, as the peer works. Every output is held to the model's."""
    source = emit_c(block, COptions(optimize=optimize))
    (folder / "c").mkdir(exist_ok=True)
    (folder / "c" / f"{block.name}.h").write_text(source.header)
    (folder / "c" / f"{block.name}.c").write_text(source.source)
    machine = machine_for(build_block(folder, block, cpu, ["-O2"]))
    loaded, qualities = LoadedBlock(machine, block, 2 * block.size), []
    for inputs in signals(block):
        stream = block.stream()
        vector = Vector("", inputs, stream.push(inputs), tuple(stream.exponents))
        loaded.check(vector, [2 * block.size], in_place=True)
        qualities.append(sqnr_db(block, inputs, vector.outputs, stream.exponents))
    return figures(machine, qualities)


def cmsis(block: FftBlock, cpu: str, optimize: str, unroll: bool) -> dict[str, Any]:
    form, dtype = f"q{block.input_bits - 1}", np.dtype(f"<i{block.input_bits // 8}")
    function, instance = f"arm_cfft_{form}", f"arm_cfft_sR_{form}_len{block.size}"
    sources = cmsis_sources(*CMSIS_FILES.replace("q15", form).split())
    image = build_image(cpu, sources, cmsis_flags(optimize, unroll=unroll), [function, instance])
    machine, qualities = machine_for(image), []
    buffer = machine.alloc(2 * dtype.itemsize * block.size)
    for inputs in signals(block):
        outputs = []
        for frame in inputs.reshape(FRAMES, -1):
            machine.write(buffer, frame.astype(dtype))
            machine.call(function, image.symbols[instance], buffer, 0, 1)
            outputs.append(machine.read(buffer, dtype, len(frame)))
        qualities.append(sqnr_db(block, inputs, np.concatenate(outputs)))
    if min(qualities) < 40:
        raise SystemExit(f"CMSIS-DSP's output is not a transform of its input: {qualities} dB")
    return figures(machine, qualities)


def figures(machine: Machine, qualities: list[float]) -> dict[str, Any]:
    return {
        "instructions": round(machine.instructions / FRAMES / len(qualities)),
        "flash": machine.image.flash_bytes,
        "stack": machine.stack_bytes,
        "sqnr": qualities,
    }


def show(label: str, result: dict[str, Any]) -> None:
    print(
        f"{label:46} {result['instructions']:8} instructions {result['flash']:6} B flash {result['stack']:4} B stack"
        f"  SQNR {result['sqnr'][0]:.1f} dB on noise, {result['sqnr'][1]:.1f} on tones",
        flush=True,
    )


def c(folder: Path) -> None:
    for cpu, target in CPUS.items():
        for size, bits in ((256, 16), (1024, 16), (1024, 32)):
            block = transform(
                size=size, fixed=dict.fromkeys(("input_bits", "output_bits", "twiddle_bits"), bits)
            )
            own = ours(folder, block, cpu)
            builds = [
                cmsis(block, cpu, level, unroll)
                for level in ("-O2", "-O3", "-Os")
                for unroll in (True, False)
            ]
            peer = min(builds, key=lambda build: build["instructions"])
            show(f"{cpu}, {size} points of {bits} bits", own)
            show(f"  arm_cfft_q{bits - 1}, with its best flags", peer)
            gain = min(a - b for a, b in zip(own["sqnr"], peer["sqnr"], strict=True))
            ratio = peer["instructions"] / own["instructions"]
            aims = f" (targets above {target}x and 3 dB)" * (bits == 16)
            print(f"  {ratio:.3f}x fewer, {gain:.1f} dB more SQNR{aims}")


def built(folder: Path, spec: dict[str, Any], **c: str) -> Any:
    result = fir2hw.build(spec | {"name": "spectrum", "c": c}, folder, target="c", verify=False, force=True)
    return result.block


def counted(
    folder: Path, spec: dict[str, Any], cpu: str, inputs: np.ndarray, **c: str
) -> tuple[Machine, Any]:
    """A user's build for that core, with every output held to the model's."""
    block = built(folder, spec, cpu=cpu, **c)
    machine, stream = machine_for(build_block(folder, block, cpu, ["-O2"])), block.stream()
    vector = Vector("", inputs, stream.push(inputs), tuple(stream.exponents))
    length = block.input.frame_size
    LoadedBlock(machine, block, length).check(vector, [length], in_place=False)
    return machine, vector.outputs


def c_options(folder: Path) -> None:
    """No peers here: what the options cost at 1024 points, from one array into another."""
    wide = {"input_bits": 32, "output_bits": 32, "twiddle_bits": 32}
    for cpu in CPUS:
        default = 0
        for label, keys, tables, optimize in [
            ("the default", {}, {}, "speed"),
            ("a Hann window", {"window": "hann"}, {}, "speed"),
            ("12-bit input", {}, {"fixed": {"input_bits": 12}}, "speed"),
            ("decimation in frequency", {"algorithm": "dif"}, {}, "speed"),
            ("block scaling", {"scaling": "block"}, {}, "speed"),
            ("real input", {}, {"input": {"type": "real"}}, "speed"),
            ("inverse to real samples", {"direction": "inverse", "output": "real"}, {}, "speed"),
            ("bit-reversed output", {"order": "bit-reversed"}, {}, "speed"),
            ('optimize = "size"', {}, {}, "size"),
            ("24 bits throughout", {}, {"fixed": dict.fromkeys(wide, 24)}, "speed"),
            ("no scaling, which gives 27 bits", {"scaling": "none"}, {}, "speed"),
            ("32 bits throughout", {}, {"fixed": wide}, "speed"),
            ("the same with block scaling", {"scaling": "block"}, {"fixed": wide}, "speed"),
        ]:
            spec = {"fft": {"size": 1024, **keys}, **tables}
            bare = as_transform(link(load_spec(spec)).pipeline)
            machine, _ = counted(
                folder, spec, cpu, np.concatenate([noise(bare, 1), tones(bare, 1)]), optimize=optimize
            )
            count = machine.instructions // 2
            default = default or count
            print(
                f"{cpu}, {label:26} {count:8} instructions, {count / default:.2f}x the default, "
                f"{machine.image.flash_bytes} B flash",
                flush=True,
            )


def as_transform(pipeline: Any) -> FftBlock:
    return getattr(pipeline.stages[0], "bare", pipeline.stages[0])


def real(folder: Path) -> None:
    """A 12-bit converter's words to a spectrum. The peer is given them as Q15 already."""
    cpu, weights = "cortex-m4", np.sin(np.pi * np.arange(1024) / 1024) ** 2
    samples = noise(FftBlock(name="adc", size=1024, input_bits=12, is_complex=False), FRAMES)
    exact = np.fft.rfft(samples.reshape(FRAMES, -1) * 16 * weights) / 1024

    def quality(outputs: np.ndarray) -> float:
        bins = outputs.astype(float).view(complex).reshape(exact.shape)
        return ratio_db(np.sum(abs(exact) ** 2), np.sum(abs(bins - exact) ** 2))

    machine, outputs = counted(folder, VIBRATION, cpu, samples + 2048)
    levelled, _ = counted(
        folder, VIBRATION | {"fft": VIBRATION["fft"] | {"output": "magnitude"}}, cpu, samples + 2048
    )
    own = machine.instructions / FRAMES, levelled.instructions / FRAMES
    peers = [
        cmsis_real(samples * 16, np.minimum(np.round(32768 * weights), 32767), cpu, level, unroll)
        for level in ("-O2", "-O3")
        for unroll in (True, False)
    ]
    for index, (label, target) in enumerate([("complex bins", "1.2x"), ("magnitudes", "above 1x")]):
        peer = min(each[index] for each in peers)
        print(
            f"{label}: {own[index]:.0f} instructions, CMSIS-DSP {peer:.0f}: "
            f"{peer / own[index]:.2f}x fewer (target {target})"
        )
    print(f"SQNR {quality(outputs):.1f} dB, CMSIS-DSP {quality(peers[0][2]):.1f} dB (target 9 dB more)")
    print(f"with magnitudes: {levelled.image.flash_bytes} B flash, {levelled.stack_bytes} B stack")


def cmsis_real(
    samples: np.ndarray, weights: np.ndarray, cpu: str, optimize: str, unroll: bool
) -> tuple[float, float, np.ndarray]:
    """Instructions for the window and the transform, the same with the magnitudes, and the complex bins."""
    instance = "arm_rfft_sR_q15_len1024"
    sources = cmsis_sources(*CMSIS_FILES.split(), *CMSIS_REAL_FILES.split())
    kept = ["arm_mult_q15", "arm_rfft_q15", "arm_cmplx_mag_q15", instance]
    image = build_image(cpu, sources, cmsis_flags(optimize, unroll=unroll), kept)
    machine, outputs, levelling = machine_for(image), [], 0
    frame, window, bins, levels = (machine.alloc(4096) for _ in range(4))
    machine.write(window, weights.astype("<i2"))
    for words in samples.reshape(FRAMES, -1):
        machine.write(frame, words.astype("<i2"))
        machine.call("arm_mult_q15", frame, window, frame, 1024)
        machine.call("arm_rfft_q15", image.symbols[instance], frame, bins)
        outputs.append(machine.read(bins, "<i2", 1026))
        before = machine.instructions
        machine.call("arm_cmplx_mag_q15", bins, levels, 513)
        levelling += machine.instructions - before
    return (machine.instructions - levelling) / FRAMES, machine.instructions / FRAMES, np.concatenate(outputs)


def neon(folder: Path) -> None:
    """In instructions of AArch64, beside Ne10's int16 FFT. NE10_ROOT is where Debian's libne10-dev is unpacked."""
    root = Path(os.environ.get("NE10_ROOT", "/"))
    library = root / "usr/lib/aarch64-linux-gnu/libNE10.a"
    if not library.exists():
        raise SystemExit(f"{library} is missing; install libne10-dev:arm64, or unpack it and set NE10_ROOT")
    sources = [Path(__file__).with_name("fft_ne10.c"), library]
    image = build_image("aarch64", sources, ["-O2", f"-I{root}/usr/include/ne10"], ["prepare", "transform"])
    for size in (256, 1024, 4096):
        spec, bare = {"fft": {"size": size}}, transform(size=size)
        inputs = noise(bare, 1)
        tuned, outputs = counted(folder, spec, "aarch64", inputs)
        block = built(folder, spec, cpu="aarch64")
        plain = machine_for(build_block(folder, block, "aarch64", ["-O2", "-DFIR2HW_PORTABLE"]))
        LoadedBlock(plain, block, 2 * size).check(
            Vector("", inputs, outputs, (0,)), [2 * size], in_place=False
        )
        peer = machine_for(image)
        peer.call("prepare", size)
        peer.instructions, bins = 0, peer.alloc(4 * size)
        peer.call("transform", peer.alloc(inputs.astype("<i2")), bins)
        print(
            f"{size} points: NEON {tuned.instructions} instructions at {sqnr_db(bare, inputs, outputs):.1f} dB, "
            f"plain C {plain.instructions}; Ne10 {peer.instructions} at "
            f"{sqnr_db(bare, inputs, peer.read(bins, '<i2', 2 * size).astype(np.int64)):.1f} dB, "
            f"{peer.instructions / tuned.instructions:.2f}x ours",
            flush=True,
        )


def placed(
    label: str, folder: Path, seeds: tuple[int, ...], options: VerilogOptions, **fields: Any
) -> Synthesis:
    block, source = transform(**{"size": 1024} | fields), folder / "spectrum.v"
    source.write_text(emit_verilog(block, options))
    result = synthesize(source, block.name, "ecp5", seeds)
    print(
        f"{label:34} {result.dsps:3} DSPs ({plan_verilog(block, options).multipliers} predicted) {result.brams:2} RAMs "
        f"{result.luts:5} LUTs {result.flip_flops:5} flip-flops {result.fmax_mhz:6} MHz, {result.critical_path}",
        flush=True,
    )
    return result


def verilog(folder: Path) -> None:
    own = placed("1024 points, a sample a clock", folder, (1, 2, 3), VerilogOptions())
    print(f"  dblclockfft, as recorded: {DBLCLOCKFFT}")
    print(
        f"  {own.dsps} DSPs (target 16), {own.luts / DBLCLOCKFFT['luts']:.3f}x its LUTs (target 0.5x), "
        f"{own.brams} RAMs (target below 15), {own.fmax_mhz / DBLCLOCKFFT['fmax_mhz']:.2f}x its Fmax (target 1.15x)"
    )


def verilog_options(folder: Path) -> None:
    """No peers here: one placement each."""
    placed("decimation in frequency", folder, (1,), VerilogOptions(), algorithm="dif")
    placed(
        "bit-reversed, no back-pressure",
        folder,
        (1,),
        VerilogOptions(backpressure=False),
        order="bit-reversed",
    )
    placed("in place, 32 clocks a sample", folder, (1,), VerilogOptions(clocks_per_sample=32))
    placed("the same, block scaling", folder, (1,), VerilogOptions(clocks_per_sample=32), scaling="block")


def parallel(folder: Path) -> None:
    options = VerilogOptions(samples_per_clock=4, family="ecp5")
    own = placed("256 points, four samples a clock", folder, (1, 2, 3), options, size=256)
    print(
        f"  {own.dsps / LITEDSP['dsps']:.2f}x LiteDSP's recorded DSPs and {own.luts / LITEDSP['luts']:.2f}x its "
        f"LUTs (targets 0.5x), at {own.fmax_mhz / LITEDSP['fmax_mhz']:.2f}x its Fmax (target 1.5x)"
    )


if __name__ == "__main__":
    rows = {
        row.__name__.replace("_", "-"): row
        for row in (c, c_options, real, neon, verilog, verilog_options, parallel)
    }
    with tempfile.TemporaryDirectory() as temporary:
        for name in sys.argv[1:] or rows:
            (folder := Path(temporary) / name).mkdir()
            rows[name](folder)
