import struct
import wave

import numpy as np
import pytest
from scipy.io import wavfile

from fir2hw.blocks.format import Format
from fir2hw.errors import InputError
from fir2hw.files.signals import Output, open_signal, signal_writer
from tests.files.samples import SAVINGS, saved

STEREO = np.random.default_rng(1).integers(-128, 128, (301, 2)) * 256
ILA = "Sample in Buffer,Sample in Window,TRIGGER,{}\n"


def chunk(name, data, length=None, order="<"):
    return (
        name
        + struct.pack(f"{order}I", len(data) if length is None else length)
        + data
        + b"\0" * (len(data) % 2)
    )


def wav(width=2, *, codec=1, extensible=False, before=b"", after=b"", length=None, order="<", shift=0):
    shifted = [int(value) << 8 * width >> 16 + shift for value in STEREO.flat]
    data = b"".join(v.to_bytes(width, "little" if order == "<" else "big", signed=True) for v in shifted)
    fmt = struct.pack(
        f"{order}HHIIHH", 0xFFFE if extensible else codec, 2, 8000, 16000 * width, 2 * width, 8 * width
    )
    fmt += struct.pack("<HHII12x", 22, 8 * width, 3, codec) if extensible else b""
    body = b"WAVE" + before + chunk(b"fmt ", fmt, order=order) + chunk(b"data", data, length, order) + after
    return chunk(b"RIFF" if order == "<" else b"RIFX", body, order=order)


def text(rows, between=" "):
    return "".join(between.join(map(str, row)) + "\n" for row in rows.tolist())


TAGS = chunk(b"LIST", b"INFOISFT\4\0\0\0abc\0")
FILES = {
    "8 bits": saved(wavfile.write, 8000, (STEREO // 256 + 128).astype(np.uint8)),
    "16 bits": saved(wavfile.write, 8000, STEREO.astype(np.int16)),
    "24 bits": wav(3),
    "32 bits": saved(wavfile.write, 8000, STEREO.astype(np.int32) << 16),
    "floats": saved(wavfile.write, 8000, (STEREO / 32768).astype(np.float32)),
    "doubles": saved(wavfile.write, 8000, STEREO / 32768),
    "extensible": wav(3, extensible=True),
    "24 bits at the top of 4 bytes": wav(4).replace(b"\x08\0\x20\0", b"\x08\0\x18\0", 1),
    "ALSA": wav(4, shift=8).replace(b"\x08\0\x20\0", b"\x08\0\x18\0", 1),
    "big-endian": wav(3, order=">"),
    "extra chunks": wav(before=chunk(b"JUNK", b"odd"), after=TAGS),
    "no padding": wav(before=chunk(b"JUNK", b"odd")[:-1]),
    "ID3 tag": wav() + b"ID3\4" + bytes(40),
    "length 0": wav(length=0),
    "length unknown": wav(length=0xFFFFFFFF, after=TAGS),
    "length short": wav(length=400),
    "length long": wav(length=9000),
    "npy": saved(np.save, STEREO.astype(">i2")),
    "npy by column": saved(np.save, np.asfortranarray(STEREO)),
    "npy fractions": saved(np.save, STEREO / 32768),
    "npy whole floats": saved(np.save, STEREO.astype(float)),
    "npy complex": saved(np.save, STEREO @ [1, 1j] / 32768),
    "text": text(STEREO),
    "CSV": "Capture 3\n\nleft,right\n" + text(STEREO, ",").replace("\n", ",\n\n"),
    "time column": "Time (s)\tl\tr\n" + text(np.c_[np.arange(301) / 8e3, STEREO], "\t"),
    "decimal commas": "l;r\n" + text(STEREO / 32768, ";").replace(".", ","),
    "all quoted": '"l","r"\n' + "".join(f'"{a}","{b}"\n' for a, b in STEREO),
    "text columns": "when,l,r,note\n" + "".join(f"2024-01-01 10:00,{a},{b},ok\n" for a, b in STEREO),
    "time last": "l,r,Time [ms]\n" + text(np.c_[STEREO, np.arange(301) * 2], ","),
    "time with no heading": text(np.c_[STEREO[:, 0], np.arange(301) / 8e3, STEREO[:, 1]], ","),
    "index with no heading": text(np.c_[np.arange(301) + 1000, STEREO]),
    "time in another language": "Zeit;l;r\n"
    + text(np.c_[np.arange(301) / 8e3, STEREO], ";").replace(".", ","),
    "units": "Time,A,B\n(ms),(counts),(counts)\n" + text(np.c_[np.arange(301) / 8, STEREO], ","),
    "empty columns": "".join(f",{a},,{b},\n" for a, b in STEREO),
    "settings above": "Model,X1\nSample Interval,1e-6\n\nTIME,CH1,CH2\n"
    + text(np.c_[np.arange(301) / 1e6, STEREO], ","),
    "settings in the headings": "X,CH1,CH2,Start,Increment,\nSequence,Code,Code,-1e-3,2e-5\n"
    + text(np.c_[np.arange(301), STEREO], ","),
    "settings beside": "".join(
        f"{['Record Length,301,Points', 'Source,CH1,', 'Yzero,0.0,'][k] if k < 3 else ',,'},{k / 1e3},{a},{b},\n"
        for k, (a, b) in enumerate(STEREO)
    ),
    "times with no samples": "x-axis,1,2\nsecond,Code,Code\n-1,,\n"
    + text(np.c_[np.arange(301), STEREO], ",")
    + "301,,\n",
    "elapsed time with jitter": "Elapsed (ms),l,r\n"
    + text(np.c_[np.arange(301) * 10 + np.arange(301) % 2, STEREO], ","),
    "a count as a title": "301 samples\n" + text(STEREO),
    "LabVIEW with no times": "Channels\t2\t\nSamples\t301\t301\n***End_of_Header***\t\t\nX_Value\tl\tr\n"
    + "".join(f"\t{a}\t{b}\n" for a, b in STEREO),
    "serial monitor": "".join(f"12:00:{k % 60:02}.000 -> {a} {b}\n" for k, (a, b) in enumerate(STEREO)),
    "numpy print": "[" + "\n ".join(f"[{a} {b}]" for a, b in STEREO) + "]",
    "pandas": ",0,1\n" + text(np.c_[np.arange(301), STEREO], ","),
    "savetxt": saved(np.savetxt, STEREO, header="a comment").decode(),
    "complex text": saved(np.savetxt, STEREO @ [1, 1j]).decode(),
}


def read(tmp_path, data, bits=16, column=None, **more):
    (tmp_path / "signal").write_bytes(data.encode() if isinstance(data, str) else data)
    with open_signal(tmp_path / "signal", column, **more) as signal:
        return np.concatenate(
            list(signal.words(Format(bits=bits, fraction_bits=bits - 1), 100))
        ).tolist(), signal


@pytest.mark.parametrize("name", FILES)
def test_one_signal_in_every_form(tmp_path, name):
    data = FILES[name]
    for save in SAVINGS.values() if isinstance(data, str) else [bytes]:
        rows, signal = read(tmp_path, save(data))
        assert rows == STEREO.tolist()
        assert bool(signal.warnings) == (name in ("length short", "length long"))


def test_a_wav_is_a_fraction_of_full_scale_and_integers_are_the_blocks_own(tmp_path):
    samples = np.array([-32768, -24, 7, 8, 32767], np.int16)
    assert read(tmp_path, saved(wavfile.write, 8000, samples), 12)[0] == [[-2048], [-1], [0], [1], [2047]]
    assert read(tmp_path, saved(wavfile.write, 8000, samples), 24)[0] == [[v * 256] for v in samples.tolist()]
    assert read(tmp_path, saved(np.save, samples), 24)[0] == [[v] for v in samples.tolist()]
    assert read(tmp_path, "1, 0, 0, -1")[0] == [[1], [0], [0], [-1]]


def test_floats_past_full_scale_are_clipped_and_counted(tmp_path):
    rows, signal = read(tmp_path, "0.5\n1.0\n-1.25\n")
    assert (rows, signal.clipped) == ([[16384], [32767], [-32768]], 1)


def test_one_column_by_name_or_index(tmp_path):
    for column in ("Right", 1):
        assert read(tmp_path, FILES["CSV"], column=column)[0] == STEREO[:, 1:].tolist()


def test_a_column_that_may_be_time_is_settled_by_naming_the_channels(tmp_path):
    ramp = "0,7,1\n10,-3,0\n20,4,5\n30,1,2\n"
    assert read(tmp_path, ramp, column="1,2")[0] == [[7, 1], [-3, 0], [4, 5], [1, 2]]
    assert read(tmp_path, ramp, column="all")[0][3] == [30, 1, 2]
    assert read(tmp_path, "ch1,ch2,ch3\n" + ramp)[0][3] == [30, 1, 2]


def test_a_sawtooth_is_not_time_however_long_it_rises(tmp_path):
    rows = np.c_[np.arange(40000) % 32000, np.arange(40000) % 7]
    assert read(tmp_path, text(rows, ","))[0] == rows.tolist()


def test_times_show_the_rate_or_that_there_is_none(tmp_path):
    assert read(tmp_path, "time_ms,adc\n0,5\n4,7\n8,2\n")[1].timed_rate == pytest.approx(250)
    edges = "Time [s],CLK\n0,0\n0.1,1\n0.2,0\n0.3,1\n5,0\n"
    assert "not evenly spaced" in read(tmp_path, edges)[1].warnings[0]


def test_full_scale(tmp_path):
    assert read(tmp_path, "0\n5\n-2\n", full_scale=10)[0] == [[0], [16384], [-6554]]
    words = saved(wavfile.write, 8000, np.array([1024, -2048], np.int16))
    assert read(tmp_path, words, full_scale=2048)[0] == [[16384], [-32768]]
    with pytest.raises(InputError, match="16-bit words"):
        read(tmp_path, words, full_scale=2.5)


@pytest.mark.parametrize(
    ("lines", "samples"),
    [
        ("top/a[7:0]\n0,0,0,1f\n1,1,0,80", [31, -128]),
        ("top/a[3:0]\n0,0,0,0111\n1,1,0,1110", [7, -2]),
        ("a[7:0],Remarks\nRadix - UNSIGNED,UNSIGNED,UNSIGNED,HEX,ok\n0,0,0,10,ok\n1,1,0,11,", [16, 17]),
        ("top/a[7:0]\n0,0,0,-5\n1,1,0,100", [-5, 100]),
        ("top/a[7:0]\nRadix - UNSIGNED,UNSIGNED,UNSIGNED,UNSIGNED\n0,0,0,200\n1,1,0,10", [200, 10]),
        ("top/a[5:0]\nRadix - UNSIGNED,UNSIGNED,UNSIGNED,OCTAL\n0,0,0,17\n1,1,0,77", [15, -1]),
    ],
)
def test_a_probe_of_vivados_ila(tmp_path, lines, samples):
    for column in (None, "a", 3):
        assert read(tmp_path, ILA.format(lines), column=column)[0] == [[sample] for sample in samples]


def test_an_ilas_words_stay_unsigned_for_an_unsigned_input(tmp_path):
    unsigned = Format(bits=8, fraction_bits=7, encoding="unsigned")
    rows, signal = read(
        tmp_path, ILA.format("a[7:0],tvalid\n0,0,0,f0,0\n1,1,0,80,1"), column="a", taken=unsigned
    )
    assert rows == [[240], [128]] and "tvalid" in signal.warnings[0]


def test_a_late_decimal_decides_for_the_whole_file(tmp_path):
    assert read(tmp_path, "-1\n" + "0\n" * 200000 + "0.5\n")[0][::200001] == [[-32768], [16384]]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("1\n40000\n", "sample 1 is 40000, outside the 16-bit"),
        ("1\n2\nx\n", 'line 3: "x"'),
        ("1x\n2\n", 'line 1: "1x"'),
        ("l,r\nn/a,5\n1,-2\n3,-4\n", 'line 2: "n/a"'),
        ("1 2\n3\n", "line 2.*1 values"),
        ("0,7\n10,-3\n20,4\n30,1\n", "column 0 only rises.*--column 1 .*--column all"),
        ("Point,Time(s),CH1\n0,0,5\n1,.1,2\n2,.2,7\n", r"Point \(0\) only rises.*--column 2 "),
        ("t,v\ns,V\n0,1\n1,\n2,3\n", "line 4"),
        ("Time (s),CH1 (V)\n0,0\n1,5\n2,0\n", "--full-scale"),
        ("1,2\n3,4\n5,6,7\n8,9\n1,0\n2,2\n", "line 3"),
        (ILA.format("a[7:0],b[7:0]\n0,0,0,1f,02"), r"a\[7:0\] \(3\), b\[7:0\] \(4\).*--column"),
        (ILA.format("a[7:0]\n0,0,0,10\n1,1,0,25"), "decimal or in hexadecimal"),
        ("t,v\nabout 0.0,5\n0.1,2\n0.2,3\n", 'line 2: "about 0.0"'),
        ("time,v\n0,\n0.1,\n0.2,\n", "only numbers count time"),
        ("day,v\n2024-01-01,5\n2024-01-02,2\nTotal,7\n", "line 4.*sums up"),
        ("0.5\nnan\n", "sample 1 is nan"),
        ("1\n-2d4832\n", "sample 1 is -inf"),
        (b"\x1f", "raw samples, end its name"),
        ("100.5\n3\n", "fractions of full scale"),
        ("12\n1,234\n-5\n", "thousands"),
        ("no samples here", "no samples"),
        (wav(codec=7), "mu-law"),
        (wav()[:30], "cut short"),
        (b"fLaC\0\0", "FLAC"),
        (saved(np.save, np.zeros((2, 500))), "transposing"),
        (saved(np.save, np.zeros(500))[:-8], "cut short"),
        (saved(np.save, np.array([{}])), "pickled"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_a_bad_signal_gets_its_cause(tmp_path, data, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, data)


def written(path, rows, bits):
    with path.open("wb") as file:
        writer = signal_writer([file], Output(path, rows.shape[1], bits, bits - 1, 44100))
        for piece in (rows[:100], rows[:0], rows[100:]):
            writer.write(piece)
        writer.finish()
    return path


@pytest.mark.parametrize(("bits", "width"), [(2, 2), (12, 2), (16, 2), (18, 3), (24, 3), (32, 4)])
def test_what_is_written_opens_in_other_libraries(tmp_path, bits, width):
    rows = np.random.default_rng(bits).integers(-(2 ** (bits - 1)), 2 ** (bits - 1), (301, 3))
    rate, data = wavfile.read(written(tmp_path / "a.wav", rows, bits))
    assert rate == 44100 and np.array_equal(data, rows << 8 * data.itemsize - bits)
    with wave.open(str(tmp_path / "a.wav")) as file:
        assert (file.getsampwidth(), file.getnframes()) == (width, 301)
    assert np.array_equal(np.load(written(tmp_path / "a.npy", rows, bits)), rows)
    assert np.array_equal(np.loadtxt(written(tmp_path / "a.csv", rows, bits), delimiter=","), rows)


def test_very_wide_samples_stay_exact_in_text(tmp_path):
    rows = np.array([[2**70 + 1], [-(2**71)]], dtype=object)
    assert written(tmp_path / "a.txt", rows, 72).read_text().split() == [str(2**70 + 1), str(-(2**71))]
    assert wavfile.read(written(tmp_path / "a.wav", rows, 72))[1].tolist() == [0.5, -1]
