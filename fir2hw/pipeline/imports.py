"""Reads other tools' files and scipy's tuples into a spec's tables, as plain values."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.files.coefficients import FilterFile, Hints, read_filter, taps_of
from fir2hw.files.coefficients.equalizer import read_equalizer
from fir2hw.files.coefficients.rows import read_rows
from fir2hw.files.coefficients.sections import from_polynomials, from_roots, real_array, without_idle
from fir2hw.files.text import decode, quoted, read_bytes, reading
from fir2hw.kinds.interface import FileContent
from fir2hw.kinds.table import KINDS
from fir2hw.spec.bands import show_frequency
from fir2hw.spec.given_taps import FileTaps, align_points
from fir2hw.spec.overrides import overridden, steps_of
from fir2hw.spec.tables import canonical_key, entry_of
from fir2hw.spec.values import Frequency, Number

_FLAGS = {
    "file_bits": "--file-bits gives the width of a file's integers; to quantize real taps, use fixed.coefficient_bits",
    "file_fraction_bits": "--file-fraction-bits gives the scale of a file's integers",
    "column": "--column picks a column of a coefficient file",
    "variable": "--variable picks one of a coefficient file's named variables",
    "sets": "--sets splits a coefficient file into several filters",
    "feedback": "--feedback gives the signs of a1 and a2 in a file of biquads",
}
# Groups of keys that set the same thing. If the user sets one, any of its group that a file states is dropped.
_RIVALS = (
    ("verilog.clock", "verilog.clocks_per_sample", "verilog.samples_per_clock"),
    ("input.channels", "verilog.channels"),
)
_FREQUENCY_KEYS = ("from", "to", "at", "zeros", "cutoff", "frequency", "passband")


@dataclass
class Imports:
    """A spec's unchecked tables, and what was understood of the files that went into them."""

    tables: dict[str, Any]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    paths: list[Path] = field(default_factory=list)

    @property
    def can_take_a_rate(self) -> bool:
        is_open = all(entry_of(self.tables, key) is None for key in ("sample_rate", "stage"))
        return is_open and not _has_normalized_frequency(self.tables)

    def add_whole(self, file_name: str, found: FilterFile, overrides: Mapping[str, Any]) -> None:
        """Add a file that is given in place of the spec."""
        given = {".".join(map(str, steps_of(key))) for key in overrides}
        dropped = {key for rivals in _RIVALS if given & set(rivals) for key in rivals}
        keys = {key: value for key, value in found.settings.items() if key not in dropped}
        self.tables = overridden({"iir" if found.sections else "filter": {}}, keys)
        self._note(file_name, found, keys)
        tables = overridden(self.tables, {k: v for k, v in overrides.items() if "[" not in k})
        if found.sections:
            self._set_sections("iir", found, tables)
        elif found.taps:
            self._set_taps("filter", found, tables)
        self.tables = overridden(self.tables, overrides)

    def add_named(self, folder: Path | None, hints: Hints) -> None:
        """Read the files that the tables name. With no folder, a path is refused."""
        for kind in KINDS.values():
            for key, content in kind.file_keys.items():
                tables = tables_of_kind(self.tables, kind.name)
                for place, table in (tables if "sets" in kind.file_keys else _with_sets(tables)).items():
                    self._add_key(place, key, content, entry_of(table, key), folder, hints)
        for flag, meaning in _FLAGS.items():
            if getattr(hints, flag) is not None and flag not in hints.used:
                raise InputError(f"{meaning}. There is nothing here that it applies to: drop it")

    def _add_key(
        self, place: str, key: str, content: FileContent, given: Any, folder: Path | None, hints: Hints
    ) -> None:
        """Replace the value of a key that may name a file, if it does."""
        is_path, where = isinstance(given, str | os.PathLike), f"{place}.{key}"
        own = KINDS.get(str(value_of(self.tables, f"{place}.kind")).lower())
        if own and own.file_keys.get(key, content) != content:
            return  # the stage's own kind reads this key in another way
        match content:
            case "taps" if is_path:
                self._set(where, None)
                self._set_taps(place, self._read(folder, given, hints, place), self.tables)
            case "sets" if isinstance(given, list | tuple) and len(given) <= limits.SETS:
                sets = [taps for one in given for taps in self._sets_in(one, folder, hints, place)]
                align_points([*sets, *(entry_of(one, "coefficients") for one in sets)])
                self._set(where, sets)
            case "equalizer" if is_path:
                self.paths.append(path := _path_of(folder, given))
                with reading(path):
                    self.add_equalizer(place, str(given), decode(read_bytes(path, limits.SPEC_BYTES)))
            case "sections" if is_path:
                self._set_sections(
                    place, self._read(folder, given, hints, place, is_recursive=True), self.tables
                )
                hints.used.add("variable")
            case "sections" if (rows := _from_scipy(given, where)) is not None:
                self._set(where, rows.tolist())
            case "rows" if _names_a_file(given):
                self._set(where, self._rows_in(given, folder, hints))
            case "matrices" if isinstance(given, list | tuple) and len(given) <= limits.SETS:
                self._set(where, [self._rows_in(one, folder, hints) for one in given])
            case "values" if _names_a_file(given):
                self._set(where, list(_split(self._read(folder, given, hints, None), is_padded=True)[0]))

    def add_equalizer(self, place: str, name: str, text: str) -> None:
        """Read an equalizer file into a table. The file's preamp gain is added to the table's own."""
        found = read_equalizer(text)
        own = Number(unit="dB").read(value_of(self.tables, f"{place}.preamp_db") or 0, f"{place}.preamp_db")
        self._set(f"{place}.biquads", found.biquads)
        self._set(f"{place}.preamp_db", own + found.preamp_db)
        self.notes.append(f"{name}: {found.summary}")
        self.warnings += [f"{name}: {warning}" for warning in found.warnings]

    def _set(self, key: str, value: Any) -> None:
        self.tables = overridden(self.tables, {key: value})

    def _note(self, name: str, found: FilterFile, taken: Mapping[str, Any]) -> None:
        shown = ", ".join(
            f"{key.rpartition('.')[2]} = {value}" for key, value in taken.items() if key != "name"
        )
        self.notes.append("; ".join(filter(None, [f"{name}: {found.summary}", shown])))
        self.warnings += [f"{name}: {warning}" for warning in found.warnings]
        self.paths += found.named_files

    def _read(
        self, folder: Path | None, name: Any, hints: Hints, place: str | None, is_recursive: bool = False
    ) -> FilterFile:
        """Read a file that the table at `place` names. A window has no place, since it states nothing of the spec."""
        path = _path_of(folder, name)
        found = read_filter(path, hints, is_recursive=is_recursive)
        if not is_recursive:
            with reading(path):
                taps_of(found, str(name))
        self.paths.append(path)
        self._note(str(name), found, self._adopted(str(name), place, found.settings) if place else {})
        return found

    def _adopted(self, name: str, place: str, stated: Mapping[str, Any]) -> dict[str, Any]:
        """Take over the rates that a file states. What the spec itself says comes first, with a warning."""
        taken = {}
        for key in ("decimate", "interpolate"):
            factor, own = stated.get(f"filter.{key}"), value_of(self.tables, f"{place}.{key}")
            if factor and own is None:
                taken[f"{place}.{key}"] = factor
            elif factor and own != factor:
                self.warnings.append(f"{name}: it has {key} = {factor}, but the spec's {own} is taken")
        if (rate := stated.get("sample_rate")) and (fall := _fall_in_rate(self.tables, place)):
            rate, own = Frequency().read(rate, f"the rate of {name}"), entry_of(self.tables, "sample_rate")
            if own is None and not _has_normalized_frequency(self.tables):
                taken["sample_rate"] = rate * fall
            elif own is None or abs(Frequency().read(own, "sample_rate") / fall - rate) >= 1:
                self.warnings.append(
                    f"{name}: its rate is {show_frequency(rate)}, which is not the spec's rate there"
                )
        rest = [
            key
            for key in stated
            if key not in ("name", "sample_rate", "filter.decimate", "filter.interpolate")
        ]
        if rest := [key for key in rest if value_of(self.tables, key) is None]:
            self.warnings.append(
                f"{name}: its {', '.join(rest)} is not taken; `fir2hw init --from` takes every setting"
            )
        self.tables = overridden(self.tables, taken)
        return taken

    def _rows_in(self, given: Any, folder: Path | None, hints: Hints) -> Any:
        if _names_a_file(path := entry_of(given, "weights")):
            return {**given, "weights": self._rows_in(path, folder, hints)}
        if not _names_a_file(given):
            return given
        self.paths.append(path := _path_of(folder, given))
        weights, summary = read_rows(path, hints)
        self.notes.append(f"{given}: {summary}")
        return weights

    def _sets_in(self, given: Any, folder: Path | None, hints: Hints, place: str) -> list[Any]:
        if isinstance(path := entry_of(given, "coefficients"), str | os.PathLike):
            return [{**given, "coefficients": taps} for taps in self._sets_in(path, folder, hints, place)]
        return (
            _split(self._read(folder, given, hints, place))
            if isinstance(given, str | os.PathLike)
            else [given]
        )

    def _set_sections(self, place: str, found: FilterFile, tables: Mapping[str, Any]) -> None:
        """Sections that only pass the signal on are kept where a reload can fill them."""
        sections = found.sections or ()
        kept = sections if _is_reloadable(tables, place) else without_idle(sections)
        if len(kept) < len(sections):
            self.notes[-1] += f"; {len(sections) - len(kept)} that only pass the signal on are dropped"
        self._set(f"{place}.sections", kept)

    def _set_taps(self, place: str, found: FilterFile, tables: Mapping[str, Any]) -> None:
        """Put a file's taps into a table. Padding zeros are kept if the spec depends on the length."""
        keeps_length = value_of(tables, f"{place}.taps") not in (None, "fewest")
        sets = _split(found, keeps_length or _is_reloadable(tables, place))
        self._set(
            f"{place}.{'sets' if len(sets) > 1 else 'coefficients'}", sets if len(sets) > 1 else sets[0]
        )


def _with_sets(tables: Mapping[str, Any]) -> dict[str, Any]:
    """The tables by place, and after them the tables in their `sets`."""
    found = dict(tables)
    for place, table in tables.items():
        if isinstance(sets := entry_of(table, "sets"), list | tuple) and len(sets) <= limits.SETS:
            found |= {f"{place}.sets[{index}]": one for index, one in enumerate(sets)}
    return found


def _is_reloadable(tables: Mapping[str, Any], place: str) -> bool:
    return any(value_of(tables, f"{table}.reloadable") for table in ("verilog", place))


def _fall_in_rate(tables: Mapping[str, Any], place: str) -> float | None:
    """The input's rate over that of a stage's input, if the stages before it say so in plain factors."""
    fall, index = 1.0, steps_of(place)[-1]
    for stage in entry_of(tables, "stage")[:index] if isinstance(index, int) else ():
        down, up = entry_of(stage, "decimate") or 1, entry_of(stage, "interpolate") or 1
        kind = KINDS.get(str(entry_of(stage, "kind") or "filter"))
        if not (kind and kind.has_plain_rate and isinstance(down, int) and isinstance(up, int)):
            return None
        fall *= down / up
    return fall


def _has_normalized_frequency(node: Any, key: str = "") -> bool:
    """Whether a spec gives a frequency as a fraction of Nyquist, which a sample rate would turn into hertz."""
    if isinstance(node, Mapping):
        return any(_has_normalized_frequency(value, canonical_key(name)) for name, value in node.items())
    if isinstance(node, list | tuple):
        return any(_has_normalized_frequency(value, key) for value in node)
    return key in _FREQUENCY_KEYS and isinstance(node, int | float) and 0 < abs(node) <= 2


def _path_of(folder: Path | None, name: Any) -> Path:
    if folder is None:
        raise InputError(f"the page reads no file that a spec names; drop {quoted(str(name))} on it instead")
    return folder / os.path.expanduser(os.fspath(name).replace("\\", "/").replace("\0", " "))


def _split(found: FilterFile, is_padded: bool = False) -> list[FileTaps]:
    taps = taps_of(found, "")
    values = [*taps.values, *[taps.values[0] * 0] * (taps.padding * is_padded)]
    length = len(values) // taps.sets
    return [
        FileTaps(values[k : k + length], taps.bits, taps.fraction_bits) for k in range(0, len(values), length)
    ]


def _from_scipy(given: Any, where: str) -> np.ndarray | None:
    """scipy's (b, a) or (z, p, k) as sections; None for anything else, such as rows of sections."""
    if not isinstance(given, list | tuple) or len(given) not in (2, 3):
        return None
    try:
        parts = [np.asarray(part, dtype=complex) for part in given]
    except (TypeError, ValueError, OverflowError):
        return None
    shapes = [part.shape for part in parts]
    is_roots = len(parts) == 3 and [len(shape) for shape in shapes] == [1, 1, 0]
    is_pair = (
        len(parts) == 2
        and isinstance(given, tuple)
        and all(len(shape) < 2 and all(shape) for shape in shapes)
    )
    # Two sections have the same shape as (b, a) of order 5, but a section has its a0 = 1 in the fourth place.
    if is_pair and shapes == [(6,), (6,)]:
        is_pair = parts[1][0] == 1 and parts[0][3] != parts[1][3] and parts[1][3] != 1
    if not (is_roots or is_pair):
        return None
    if not all(np.isfinite(part).all() for part in parts):
        raise InputError(f"{where} holds a number that is not finite; correct it")
    try:
        if is_roots:
            return from_roots(parts[0].tolist(), parts[1].tolist(), float(real_array(parts[2])))
        return from_polynomials(*(real_array(part.reshape(-1)) for part in parts))
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def standalone(imports: Imports, stem: str) -> dict[str, Any]:
    """The tables, with each file's stated tap format turned into keys, so that they can be written as TOML."""
    tables, defaults = imports.tables, dict[str, Any](name=stem)
    for place, table in tables_of_kind(tables, "filter").items():
        sets = entry_of(table, "sets")
        taps = sets[0] if sets and isinstance(sets, list) else entry_of(table, "coefficients")
        if not isinstance(taps, FileTaps) or taps.fraction_bits is None:
            continue
        step, are_words = 2.0**-taps.fraction_bits, isinstance(taps[0], int)
        is_set_anew = any(value_of(tables, f"fixed.{key}") for key in ("coefficient_bits", "fraction_bits"))
        if sets or isinstance(taps[0], complex):
            defaults["fixed.fraction_bits"] = taps.fraction_bits if place == "filter" else None
        elif place == "filter" and entry_of(table, "scale") is None and (are_words or not is_set_anew):
            tables = overridden(
                tables, {"filter.coefficients": [tap if are_words else round(tap / step) for tap in taps]}
            )
            defaults["fixed.fraction_bits"] = taps.fraction_bits
            defaults["fixed.coefficient_bits"] = None if are_words else taps.bits
        else:  # no key gives the scale, so the taps carry it
            tables = overridden(
                tables, {f"{place}.coefficients": [tap * step if are_words else tap for tap in taps]}
            )
            defaults[f"{'fixed' if place == 'filter' else place}.coefficient_bits"] = taps.bits
    missing = {
        key: value for key, value in defaults.items() if value is not None and value_of(tables, key) is None
    }
    return overridden(tables, missing)


def value_of(node: Any, dotted: str) -> Any:
    for step in steps_of(dotted):
        node = node[step] if isinstance(step, int) else entry_of(node, step)
    return node


def _names_a_file(given: Any) -> bool:
    """A plain word, such as "hann", names none."""
    return isinstance(given, os.PathLike) or (isinstance(given, str) and bool({".", "/"} & set(given)))


def tables_of_kind(tables: Mapping[str, Any], lone: str) -> dict[str, Any]:
    """The lone table of this name, and every stage, by place."""
    stages = entry_of(tables, "stage")
    stages = stages if isinstance(stages, list | tuple) and len(stages) <= limits.STAGES else ()
    return {lone: entry_of(tables, lone), **{f"stage[{k}]": stage for k, stage in enumerate(stages)}}
