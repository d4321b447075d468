"""Files that name their arrays: JSON, and numpy's .npy and .npz. Nothing is ever unpickled."""

import io
import json
import math
import re
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.files.coefficients import numbers
from fir2hw.files.coefficients.contents import Contents, Hints, Variable, check_count, check_variables
from fir2hw.files.npy import read_npy_header
from fir2hw.files.text import parse_json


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
    if (
        isinstance(document, dict)
        and "kind" in document
        and {"format", "stages", "coefficients"} & set(document)
    ):
        document, settings = _manifest(document)
    variables = []
    for variable in _walk(document, ""):
        variables.append(variable)
        check_variables(len(variables))
    return Contents("JSON", variables, text=text, settings=settings)


def _manifest(document: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The taps of a build of ours, and the rates of a lone filter."""
    stages = document.get("stages")
    named = (
        {f"stage{k}.": one for k, one in enumerate(stages, 1)} if isinstance(stages, list) else {"": document}
    )
    if not all(isinstance(stage, dict) and stage.get("kind", "fir") == "fir" for stage in named.values()):
        raise InputError(
            "this is the manifest of a build that is not made of FIRs alone; give its spec instead"
        )
    wanted = ("coefficients", "coefficient_bits", "fraction_bits")
    keys = {"sample_rate": "sample_rate", "decimate": "filter.decimate", "interpolate": "filter.interpolate"}
    settings = {
        keys[key]: document[key] for key in keys if "" in named and document.get(key) not in (None, 1)
    }
    return {name + key: stage.get(key) for name, stage in named.items() for key in wanted}, settings


def _value(entry: Any) -> numbers.Number | None:
    if isinstance(entry, str):
        return numbers.number(entry.strip())
    if type(entry) is int and abs(entry) >= 2**64:
        return math.inf
    return entry if type(entry) in (int, float) else None


def _row(entries: list[Any], name: str) -> list[numbers.Number | None] | None:
    values = [_value(entry) for entry in entries]
    if 2 * values.count(None) >= len(values):
        return None
    if None in values:
        index = values.index(None)
        raise InputError(
            f"{name[:40]}[{index}] is {json.dumps(entries[index])[:40]}, not a number; correct it"
        )
    return values


def _walk(node: Any, name: str) -> Iterator[Variable]:
    if isinstance(node, dict):
        if len(node) > 2 and list(node) == list(map(str, range(len(node)))):  # as pandas writes a column
            yield from _walk(list(node.values()), name)
            return
        for key, entry in node.items():
            yield from _walk(entry, f"{name}.{key}" if name else key)
    elif isinstance(node, str) and len(words := node.replace(",", " ").split()) > 2:
        if row := _row(words, name) if numbers.number(words[0]) is not None else None:
            yield Variable(name, [row])
    elif not isinstance(node, list):
        if (value := _value(node)) is not None:
            yield Variable(name, [[value]])
    elif row := _row(node, name):
        yield Variable(name, [row])
    elif (
        node and all(isinstance(entry, list) for entry in node) and all(rows := [_row(e, name) for e in node])
    ):
        yield Variable(name, [row for row in rows if row])
    elif (
        node
        and all(isinstance(entry, dict) and entry.keys() == node[0].keys() for entry in node)
        and not any(isinstance(cell, list | dict) for cell in node[0].values())
    ):
        yield Variable(name, [[_value(entry[key]) for key in node[0]] for entry in node], tuple(node[0]))
    else:
        for index, entry in enumerate(node):
            yield from _walk(entry, f"{name}[{index}]")


def array_variable(name: str, array: np.ndarray) -> Variable:
    array = np.atleast_2d(np.squeeze(array))
    if array.ndim > 2:
        raise InputError(
            f"{name[:40] or 'the array'} has {array.ndim} dimensions; save one filter's taps alone"
        )
    if array.dtype.kind in "fc":
        with np.errstate(all="ignore"):
            array = array.astype(float if array.dtype.kind == "f" else complex)
    return Variable(name, array.tolist() if array.size else [])


def _array(data: bytes) -> np.ndarray:
    file = io.BytesIO(data)
    shape, by_column, dtype = read_npy_header(file)
    check_count(math.prod(shape))
    if len(data) - file.tell() < math.prod(shape) * dtype.itemsize:
        raise InputError("the array is cut short; save it again")
    return np.frombuffer(data, dtype, math.prod(shape), file.tell()).reshape(
        shape, order="F" if by_column else "C"
    )


def read_npy(data: bytes) -> Contents:
    return Contents("numpy .npy", [array_variable("", _array(data))])


def read_npz(data: bytes) -> Contents:
    check_variables(data.count(b"PK\x01\x02"))
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if any(name.startswith("xl/") or name == "content.xml" for name in archive.namelist()):
                raise InputError("this is a spreadsheet or a document; save the sheet as CSV")
            members, room = {}, limits.COEFFICIENT_FILE_BYTES
            for member in archive.infolist():
                if member.file_size > room or member.compress_type > zipfile.ZIP_DEFLATED:
                    raise inflates()
                members[member.filename] = archive.open(member).read(member.file_size + 1)
                room -= member.file_size
    except InputError:
        raise
    except Exception as error:  # zipfile lets the errors of zlib, struct and others through
        raise InputError(f"the archive is damaged ({str(error)[:80]}); save it again") from None
    variables, faults, total = [], [], 0
    for name, member in members.items():
        try:
            array = _array(member)
        except InputError as error:  # text or objects beside the taps do no harm, since they are not read
            if "cut short" in str(error) or "limit" in str(error):
                raise
            faults.append(f"{name[:40]}: {error}")
            continue
        total += array.size
        check_count(total)
        variables.append(array_variable(name.removesuffix(".npy"), array))
    if faults and not any(len(variable.values) > 1 for variable in variables):
        raise InputError(faults[0])
    return Contents(
        "numpy .npz", variables, [f"{fault.partition(':')[0]} is not read" for fault in faults[:3]]
    )


def inflates() -> InputError:
    return InputError(
        f"the file inflates past the limit of {limits.COEFFICIENT_FILE_BYTES >> 20} MiB; save the taps alone"
    )
