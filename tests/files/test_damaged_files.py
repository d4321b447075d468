"""Seeded fuzzing of every reader, and files past the limits. FUZZ_ROUNDS=2000 makes a long run of it."""

import io
import os
import random
import resource
import struct
import subprocess
import sys
import warnings
import zipfile
import zlib
from contextlib import suppress

import numpy as np
import pytest
from scipy.io import savemat

from fir2hw import limits
from fir2hw.blocks.format import Format
from fir2hw.errors import InputError
from fir2hw.files.coefficients import Hints, parse_filter
from fir2hw.files.signals import open_signal
from fir2hw.pipeline.load import load_spec
from tests.files.samples import (
    ANY_TAPS,
    BARE_WORDS,
    FLOAT_TAPS,
    FTR,
    WORDS,
    parse_coefficients,
    read_sections,
    saved,
)
from tests.files.test_biquads import LOWPASS, SPELLINGS, five
from tests.files.test_coefficients import RECURSIVE
from tests.files.test_signals import FILES
from tests.files.test_source_code import HARDWARE
from tests.files.test_vendor_cores import FIR, FORMS
from tests.support import EXAMPLES, ROOT

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "40"))
INTEGERS, FLOATS = [-12, 0, 340, 9000, 340, 0, -12], [-0.012, 0.25, 0.5, 0.25, -0.012]
PIECES = [
    *(sign.encode() for sign in "\n\r\t ,;:.-+=#%[]{}()\"'@\\0²٣"),
    *b"1e999 nan 1j 0x 99999999999999999999999 -1 1e-320 \xff\xff\xff\x7f \0\0\0\0 /* ... 0'h0".split(),
]


def damaged(data, seed):
    rng = random.Random(seed)
    for _ in range(ROUNDS):
        copy = bytearray(data.encode() if isinstance(data, str) else data)
        for _ in range(rng.choice([1, 1, 2, 5])):
            at = rng.randint(0, rng.choice([len(copy), min(len(copy), 200)]))
            piece = rng.choice([rng.choice(PIECES), rng.randbytes(1), b"", copy[rng.randint(0, at) : at]])
            copy[at : at + rng.choice([0, len(piece), len(piece), rng.randint(1, 20), len(copy)])] = piece
        yield bytes(copy)


def survives(read, files):
    """A result or a message; never another exception, nor a warning."""
    for data in files:
        try:
            with suppress(InputError), warnings.catch_warnings():
                warnings.simplefilter("error")
                read(data)
        except Exception as error:
            pytest.fail(f"{error!r} on {data[:600]!r}")


@pytest.mark.parametrize("name", [*ANY_TAPS, *FLOAT_TAPS, *WORDS, *BARE_WORDS, *FTR])
def test_damaged_coefficients(name):
    write = (ANY_TAPS | FLOAT_TAPS | WORDS | BARE_WORDS | FTR)[name]
    for taps in [FLOATS] if name in FLOAT_TAPS else [INTEGERS, FLOATS] if name in ANY_TAPS else [INTEGERS]:
        for hints in ({}, {"file_bits": 18, "column": "1", "variable": "h"}):
            files = damaged(write(taps), name)
            survives(lambda data, hints=hints: parse_coefficients(data, "f", Hints(**hints)), files)


def test_damaged_code_and_configurations():
    biquads = [write(five(LOWPASS, -1)) for write in SPELLINGS.values()]
    for seed, text in enumerate([*HARDWARE, *biquads, *(write(FIR) for write in FORMS.values())]):
        survives(lambda data: parse_filter(data, "f"), damaged(text, seed))


def through_a_file(path, read):
    def read_data(data):
        path.write_bytes(data)
        read(path)

    return read_data


@pytest.mark.parametrize("name", RECURSIVE)
def test_damaged_sections(tmp_path, name):
    survives(through_a_file(tmp_path / "f", read_sections), damaged(RECURSIVE[name], name))


@pytest.mark.parametrize("name", FILES)
def test_damaged_signals(tmp_path, name):
    def read(path):
        with open_signal(path) as signal:
            assert sum(map(len, signal.words(Format(bits=16, fraction_bits=15), 100))) == signal.length

    survives(through_a_file(tmp_path / "f", read), damaged(FILES[name], name))


@pytest.mark.parametrize("spec", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_damaged_specs(tmp_path, spec):
    survives(through_a_file(tmp_path / "f.toml", load_spec), damaged(spec.read_bytes(), spec.name))


def inflating_zip():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("h.npy", bytes(2**27))
    return file.getvalue()


def inflating_mat():
    packed = zlib.compress(bytes(2**27), 1)
    return saved(savemat, {})[:128] + struct.pack("<II", 15, len(packed)) + packed


PAST_A_LIMIT = {
    "size.txt": lambda: b"1\n" * (limits.COEFFICIENT_FILE_BYTES // 2 + 1),
    "values.txt": lambda: b"1 " * 2**21,
    "lines.txt": lambda: b"1\n" * 2**21,
    "taps.txt": lambda: b"1\n" * (limits.TAPS + 1),
    "word.txt": lambda: b"a" * 2**22,
    "depth.mif": lambda: b"WIDTH=8;DEPTH=999999999;CONTENT BEGIN [0..3B9AC9FE]:1; END;",
    "nesting.json": lambda: b"[" * 10**6,
    "variables.h": lambda: b"int a[] = {1, 2};\n" * 10**4,
    "doubling.tcl": lambda: b"set a 1\n" + b"set a $a$a\n" * 60 + b"set_property CONFIG.A $a x",
    "others.vhd": lambda: b"constant h : t(0 to 999999999) := (0 => 1, others => 2);",
    "shape.npy": lambda: saved(np.save, np.zeros(limits.FILE_NUMBERS + 1, np.int8)),
    "inflates.npz": inflating_zip,
    "inflates.mat": inflating_mat,
    "size.toml": lambda: b"#" * (limits.SPEC_BYTES + 1),
    "nesting.toml": lambda: b"a = " + b"[" * 10**4,
    "keys.toml": lambda: b"a." * 10**6,
    "tables.toml": lambda: b"[" + b"a." * 10**5 + b"a]",
    "values.toml": lambda: b"[filter]\ncoefficients = [" + b"1," * 10**6 + b"]",
    "bands.toml": lambda: b"[filter]\nbands = [" + b"{}," * (limits.BANDS + 1) + b"]",
    "stages.toml": lambda: b"[[stage]]\n" * (limits.STAGES + 1),
}


def test_past_a_limit_comes_a_refusal_under_a_memory_cap(tmp_path):
    for name, make in PAST_A_LIMIT.items():
        (tmp_path / name).write_bytes(make())
    script = """
import sys
from fir2hw import InputError, load_spec
for path in sys.argv[1:]:
    try:
        load_spec(path)
    except InputError as error:
        print(error)
"""

    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (2**28, 2**28))

    command = [sys.executable, "-c", script, *PAST_A_LIMIT]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    ran = subprocess.run(
        command, cwd=tmp_path, env=environment, preexec_fn=cap, capture_output=True, text=True
    )
    assert not ran.stderr
    assert [line.split(":")[0] for line in ran.stdout.splitlines() if "limit" in line] == list(PAST_A_LIMIT)


def test_the_manual_states_every_limit():
    page = (ROOT / "docs/limits.md").read_text()
    for name in filter(str.isupper, dir(limits)):
        value = getattr(limits, name)
        assert (f" {value >> 20} MiB" if name.endswith("_BYTES") else f" {value:,} ") in page, name
