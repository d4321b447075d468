"""Files that name their arrays: JSON, and numpy's .npy and .npz. Nothing is ever unpickled."""

import io
import json
import math
import re
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.files.cells import Number, number
from fir2hw.files.coefficients.contents import Contents, Hints, Variable, check_count, check_variables
from fir2hw.files.npy import read_npy_header
from fir2hw.files.text import parse_json

_RATES = {"sample_rate": "sample_rate", "decimate": "filter.decimate", "interpolate": "filter.interpolate"}


def read_json(text: str, hints: Hints) -> Contents | None:
    text = re.sub(r"(?m)^ ?(?://|#).*", "", text) if '"' in text else text
    if not re.match(r"\s*+[\[{]", text):
        return None
    try:
        document = parse_json(re.sub(r",(\s*+[\]}])", r"\1", text))
    except InputError:
        if re.match(r'[\s\[]*+\{\s*+"', text):
            raise
        return None  # a list in another language
    settings: dict[str, Any] = {}
    if isinstance(document, dict) and "kind" in document and {"stages", "coefficients"} & set(document):
        document, settings = _manifest(document)
    variables = list(islice(_walk(document, ""), limits.FILE_VARIABLES + 1))
    check_variables(len(variables))
    return Contents("JSON", variables, text=text, settings=settings)


def _manifest(document: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The taps of a build of ours, and the rates of a lone filter."""
    named, settings = {"": document}, {}
    if isinstance(stages := document.get("stages"), list):
        named = {f"stage{k}.": stage for k, stage in enumerate(stages, 1)}
    else:
        settings = {
            key: document[name] for name, key in _RATES.items() if document.get(name) not in (None, 1)
        }
    if not all(isinstance(stage, dict) and stage.get("kind", "fir") == "fir" for stage in named.values()):
        raise InputError("this manifest's build is not made of FIRs alone; give its spec instead")
    wanted = ("coefficients", "coefficient_bits", "fraction_bits")
    return {name + key: stage.get(key) for name, stage in named.items() for key in wanted}, settings


def _value(entry: Any) -> Number | None:
    if isinstance(entry, str):
        return number(entry.strip())
    if type(entry) is int and abs(entry) >= 2**64:
        return math.inf
    return entry if type(entry) in (int, float) else None


def _row(entries: list[Any], name: str) -> list[Number | None]:
    """Empty unless most of the entries are numbers."""
    values = [_value(entry) for entry in entries]
    if 0 < 2 * values.count(None) < len(values):
        shown = json.dumps(entries[values.index(None)])[:40]
        raise InputError(f"{name[:40]}[{values.index(None)}] is {shown}, not a number; correct it")
    return [] if None in values else values


def _walk(node: Any, name: str) -> Iterator[Variable]:
    if isinstance(node, dict) and len(node) > 2 and list(node) == list(map(str, range(len(node)))):
        node = list(node.values())  # as pandas writes a column
    elif isinstance(node, str) and re.fullmatch(r"[-+\d.eE,\s]++", node):
        node = node.replace(",", " ").split()
    entries = node if isinstance(node, list) else [node]
    keys = {tuple(entry) if isinstance(entry, dict) else () for entry in entries}
    if isinstance(node, dict):
        for key, entry in node.items():
            yield from _walk(entry, f"{name}.{key}" if name else key)
    elif row := _row(entries, name):
        yield Variable(name, [row])
    elif entries and all(isinstance(entry, list) and _row(entry, name) for entry in entries):
        yield Variable(name, [_row(entry, name) for entry in entries])
    elif (
        len(keys) == 1 and () not in keys and not any(isinstance(v, list | dict) for v in entries[0].values())
    ):
        yield Variable(name, [list(map(_value, entry.values())) for entry in entries], keys.pop())
    elif isinstance(node, list):
        for index, entry in enumerate(node):
            yield from _walk(entry, f"{name}[{index}]")


def array_variable(name: str, array: np.ndarray) -> Variable:
    array = np.atleast_2d(np.squeeze(array))
    if array.ndim > 2:
        return Variable(name, [], fault=f"the array has {array.ndim} dimensions; save one filter alone")
    return Variable(name, (array.astype(float) if array.dtype.kind == "f" else array).tolist())


def _array(data: bytes) -> np.ndarray:
    shape, by_column, dtype = read_npy_header(file := io.BytesIO(data))
    check_count(math.prod(shape))
    return np.ndarray(shape, dtype, data, file.tell(), order="F" if by_column else "C")


def read_npy(data: bytes) -> Contents:
    """Rows of six floats with an a0 of 1 are scipy's sections, since numpy keeps taps in one dimension."""
    array = _array(data)
    is_sos = array.shape[1:] == (6,) and array.dtype.kind == "f" and (array[:, 3] == 1).all()
    return Contents("numpy .npy", [array_variable("sos" if is_sos else "", array)])


def read_npz(data: bytes) -> Contents:
    check_variables(data.count(b"PK\x01\x02"))
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        entries = [entry for entry in archive.infolist() if entry.compress_type <= zipfile.ZIP_DEFLATED]
        size = sum(entry.file_size for entry in entries)
        entries = entries if size <= limits.COEFFICIENT_FILE_BYTES else []
        members = {entry.filename: archive.open(entry).read(entry.file_size) for entry in entries}
    except Exception as error:  # zipfile lets the errors of zlib, struct and others through
        raise InputError(f"the archive is damaged ({str(error)[:80]}); save it again") from None
    check_inflated(size)
    if not members or not all(name.endswith(".npy") for name in members):
        raise InputError("this is a spreadsheet or another archive; save the taps as CSV")
    # Text or objects beside the taps do no harm, since they are not read.
    numeric = {name: data for name, data in members.items() if re.search(rb"'descr': '.[iufc]", data[:200])}
    arrays = {name[:-4]: _array(data) for name, data in (numeric or members).items()}
    check_count(sum(array.size for array in arrays.values()))
    return Contents("numpy .npz", [array_variable(*named) for named in arrays.items()])


def check_inflated(size: int) -> None:
    if size > (limit := limits.COEFFICIENT_FILE_BYTES):
        raise InputError(f"the file inflates past the limit of {limit >> 20} MiB; save the taps alone")
