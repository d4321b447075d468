"""A circuit as one VHDL-2008 entity. Each scope is a block, and each section's registers share a process."""

import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from fir2hw.arithmetic.expressions import FALSE, RESET, TRUE, Const, Expr, Memory, Signal
from fir2hw.hardware.circuit import Assignment, Choice, Circuit, Instance, Rom, Section, Trail
from fir2hw.hardware.interfaces import port_attributes
from fir2hw.hardware.passes import check_names
from fir2hw.hardware.printers.vhdl_expressions import (
    BIT,
    BUS,
    HELPERS,
    INTEGER_BITS,
    SIGNED,
    UNSIGNED,
    Speller,
    as_integer,
    bit_string,
    subtype_of,
    type_of,
)
from fir2hw.hardware.printers.vhdl_names import Names, public_name

LIBRARIES = ("library ieee;", "use ieee.std_logic_1164.all;", "use ieee.numeric_std.all;")
_CONTROL_PINS = ("enable", "write")  # of an instance; its other pins are vectors, even of one bit

# Statements grouped by their (reset, enable). Each statement is its target, its value and its reset value.
_Groups = dict[tuple[Expr, Expr], list[tuple[str, str, str]]]


@dataclass
class _Needs:
    """What the scopes use, and the architecture must therefore declare."""

    buses: set[str]
    helpers: set[str] = field(default_factory=set)
    attributes: set[str] = field(default_factory=set)


def port_names(circuit: Circuit) -> Names:
    names = Names()
    for port in circuit.ports:
        names.declare_public(port.signal.name)
    return names


def print_vhdl(circuit: Circuit, header: Sequence[str] = (), cells: str = "") -> str:
    """The text of NAME.vhd, which opens with the header's lines as a comment. `cells` defines what it instantiates."""
    check_names(circuit)
    entity, names = public_name(circuit.name), port_names(circuit)
    names.fresh(circuit.name)
    needs = _Needs({port.signal.name for port in circuit.ports if port.is_vector})
    width = max(len(names[port.signal.name]) for port in circuit.ports)
    ports = [
        f"    {names[port.signal.name]:{width}} : {'in ' if port.is_input else 'out'} "
        + subtype_of(port.signal, BUS if port.is_vector else BIT)
        for port in circuit.ports
    ]
    declarations, statements = _Scope(circuit, names, needs).parts()
    shared = [
        line for name, text in HELPERS.items() if name in needs.helpers for line in ["", *text.split("\n")]
    ]
    if needs.attributes:
        shared += ["", *(f"attribute {name} : string;" for name in sorted(needs.attributes))]
    lines = [
        *(f"-- {line}" for line in header),
        "",
        *([cells.strip(), ""] if cells else []),
        *LIBRARIES,
        "",
        f"entity {entity} is",
        "  port (",
        ";\n".join(ports),
        "  );",
        *_indented(_interfaces(circuit)),
        "end entity;",
        "",
        f"architecture rtl of {entity} is",
        *_indented([*shared, *declarations]),
        "",
        "begin",
        *_indented(statements),
        "",
        "end architecture;",
    ]
    return "\n".join(line.rstrip() for line in lines).lstrip("\n") + "\n"


def _interfaces(circuit: Circuit) -> list[str]:
    lines = [
        f'attribute {name} of {port} : signal is "{value}";'
        for port, attributes in port_attributes(circuit).items()
        for name, value in attributes.items()
    ]
    opening = ["", "-- These tell Vivado's block design what the ports are. Other tools ignore them."]
    kinds = ["attribute X_INTERFACE_INFO : string;", "attribute X_INTERFACE_PARAMETER : string;"]
    return [*opening, *kinds, *lines] if lines else []


def _indented(lines: Iterable[str]) -> list[str]:
    return [f"  {line}" for line in lines]


def _comment(text: str) -> list[str]:
    wrapper = textwrap.TextWrapper(96, "-- ", "-- ", break_on_hyphens=False)
    return [
        line
        for paragraph in text.replace("_at[N]", "_at(N)").splitlines()
        for line in wrapper.wrap(paragraph)
    ]


def _listing(opening: str, items: Sequence[str], closing: str) -> list[str]:
    """Items with commas between them, on as many lines as they need."""
    lines = [f"{opening}{items[0]}"]
    for item in items[1:]:
        lines[-1] += ","
        if len(lines[-1]) + len(item) > 90:
            lines.append(" ")
        lines[-1] += f" {item}"
    return [*lines[:-1], lines[-1] + closing]


def _packed(statements: Sequence[str]) -> list[str]:
    """One statement a line, but a long run of short ones, such as a delay line's, goes four to a line."""
    count = 4 if len(statements) > 8 and max(map(len, statements)) <= 23 else 1
    return _indented(
        " ".join(statements[start : start + count]) for start in range(0, len(statements), count)
    )


def _is_bit(trail: Trail) -> bool:
    """The copies of a single bit share a vector, indexed by stage."""
    return type_of(trail.source) == BIT


class _Scope:
    def __init__(self, circuit: Circuit, outer: Names, needs: _Needs) -> None:
        self._circuit, self._needs = circuit, needs
        self._names = names = Names(outer)
        self._spell = Speller(names, needs.buses, needs.helpers)
        bits = [trail for section in circuit.sections for trail in section.trails if _is_bit(trail)]
        elsewhere = {copy for trail in bits for copy in trail.copies} | {
            port.signal for port in circuit.ports
        }
        for signal in circuit.signals():
            if signal not in elsewhere:
                names.declare(signal.name)
        for memory in (memory for section in circuit.sections for memory in section.memories):
            names.declare(memory.name)
        self._vectors = {trail.source.name: names.fresh(f"{trail.source}_at") for trail in bits}
        for trail in bits:
            for copy in trail.copies:
                names.alias(copy.name, f"{self._vectors[trail.source.name]}({copy.time})")
        self._labels = {scope.name: names.fresh(scope.name) for scope in circuit.scopes}
        self._tables: dict[str, str] = {}

    def parts(self) -> tuple[list[str], list[str]]:
        """The declarations, grouped as the sections are, and the statements."""
        declarations: list[str] = []
        for item in self._circuit.body:
            own = self._declared(item) if isinstance(item, Section) else self._signals(item.exports)
            declarations += ["", *own] if own else []
        statements: list[str] = []
        for item in self._circuit.body:
            own = self._section(item) if isinstance(item, Section) else self._inner(item)
            statements += ["", *own] if own else []
        return declarations, statements

    def _inner(self, scope: Circuit) -> list[str]:
        declarations, statements = _Scope(scope, self._names, self._needs).parts()
        return [
            f"-- {('=' if self._circuit.parent is None else '-') * 93}",
            *_comment(scope.comment),
            f"{self._labels[scope.name]} : block",
            *_indented(declarations[1:]),
            "begin",
            *_indented(statements[1:]),
            "end block;",
        ]

    def _attribute(self, name: str, of: str, value: str, kind: str = "signal") -> str:
        self._needs.attributes.add(name)
        return f'attribute {name} of {of} : {kind} is "{value}";'

    def _signals(self, signals: Iterable[Signal]) -> list[str]:
        by_type: dict[str, list[str]] = {}
        for signal in signals:
            by_type.setdefault(subtype_of(signal), []).append(self._names[signal.name])
        return [line for kind, names in by_type.items() for line in _listing("signal ", names, f" : {kind};")]

    def _declared(self, section: Section) -> list[str]:
        names, lines = self._names, list[str]()
        for signal, constant in section.constants:
            value = self._spell.assigned(Const(constant, signal.bits, signal.signed), signal)
            lines.append(f"constant {names[signal.name]} : {subtype_of(signal)} := {value};")
        for memory in section.memories:
            lines += self._memory(memory)
        copies = [copy for trail in section.trails if not _is_bit(trail) for copy in trail.copies]
        lines += self._signals(
            [*section.registers, *section.nets, *(wire for wire, _ in section.wires), *copies]
        )
        for trail in filter(_is_bit, section.trails):
            vector = self._vectors[trail.source.name]
            lines.append(f"signal {vector} : {BUS}({trail.last} downto {trail.source.time + 1});")
        kept = [signal.name for signal in section.registers if signal.name in self._circuit.kept]
        kept += [
            each.target.name
            for each in section.clocked
            if each.is_duplicate and isinstance(each.target, Signal)
        ]
        lines += [self._attribute("keep", names[name], "true") for name in dict.fromkeys(kept)]
        for rom in section.roms:
            lines += self._table(rom)
        return lines

    def _memory(self, memory: Memory) -> list[str]:
        name = self._names[memory.name]
        kind = self._names.fresh(f"{name}_type")
        return [
            f"type {kind} is array (0 to {memory.depth - 1}) of {subtype_of(memory.word)};",
            f"signal {name} : {kind};",
            *([self._attribute("ram_style", name, "block")] if memory.is_block else []),
            *([self._attribute("ram_style", name, "distributed")] if memory.is_in_luts else []),
        ]

    def _table(self, rom: Rom) -> list[str]:
        word, size = rom.target, 1 << rom.address.bits
        name = self._tables[word.name] = self._names.fresh(f"{word}_table".upper())
        kind = self._names.fresh(f"{word}_table_type")
        if _holds_integers(rom):
            low = -(1 << word.bits - 1) if word.signed else 0
            element = f"integer range {low} to {low + (1 << word.bits) - 1}"
            items = [str(as_integer(value, word.bits, type_of(word))) for value in rom.values]
        else:
            element = subtype_of(word)
            items = [
                f"'{value & 1}'" if element == BIT else bit_string(value, word.bits) for value in rom.values
            ]
        if len(items) < size:
            items[-1] = f"others => {items[-1]}"
        return [
            f"type {kind} is array (0 to {size - 1}) of {element};",
            f"constant {name} : {kind} := (",
            *_listing("  ", items, ");"),
        ]

    def _section(self, section: Section) -> list[str]:
        spell = self._spell
        lines = [
            f"{spell.target(signal)} <= {spell.assigned(value, signal)};"
            for signal, value in [*section.wires, *section.assigns]
        ]
        clocked = self._clocked(self._groups(section.clocked, {}))
        clocked += [line for choice in section.choices for line in self._choice(choice)]
        clocked += [line for rom in section.roms for line in self._look_up(rom)]
        if copies := self._clocked(self._trail_groups(section.trails)):
            clocked += ["-- Copies for later stages.", *copies]
        if clocked:
            edge = f"if rising_edge({self._circuit.clock}) then"
            lines += [f"process ({self._circuit.clock}) begin"]
            lines += [*_indented([edge, *_indented(clocked), "end if;"]), "end process;"]
        lines += [line for each in section.instances for line in self._instance(each)]
        return [*_comment(section.comment), *lines] if lines else []

    def _instance(self, each: Instance) -> list[str]:
        sizes = ", ".join(f"{name} => {size}" for name, size in each.sizes.items())
        generics = [f"generic map ({sizes})"]
        if each.rows:
            rows = [
                f'  {"& " if place else "  "}"{row:080X}"' for place, row in enumerate(reversed(each.rows))
            ]
            generics = [f"generic map ({sizes}, ROWS =>", *rows[:-1], f"{rows[-1]})"]
        pins = [f"clk => {self._circuit.clock}"]
        for pin, value in each.inputs.items():
            kind = BIT if pin in _CONTROL_PINS else SIGNED if value.signed else UNSIGNED
            pins.append(f"{pin} => {self._spell.fitted(value, value.bits, kind)}")
        lone = "(0)" if type_of(each.output) == BIT else ""
        pins.append(f"{each.output_pin}{lone} => {self._spell.target(each.output)}")
        label = self._names.fresh(f"{each.output}_cell")
        opening = f"{label} : entity work.{self._circuit.top.name}_{each.cell}"
        return [opening, *_indented([*generics, *_listing("port map (", pins, ");")])]

    def _groups(self, assignments: Iterable[Assignment], groups: _Groups) -> _Groups:
        for each in assignments:
            target, spell = each.target, self._spell
            cleared = spell.assigned(Const(each.to, target.bits, target.signed), target)
            statement = spell.target(target), spell.assigned(each.value, target), cleared
            groups.setdefault((each.reset, each.when), []).append(statement)
        return groups

    def _trail_groups(self, trails: Sequence[Trail]) -> _Groups:
        groups: _Groups = {}
        for trail in trails:
            if not _is_bit(trail):
                self._groups(trail.assignments, groups)
                continue
            vector, first = self._vectors[trail.source.name], trail.source.time + 1
            source = self._spell.fitted(trail.source, 1, BIT)
            value = f"{vector}({trail.last - 1} downto {first}) & {source}"
            conditions = RESET if trail.has_reset else FALSE, TRUE
            groups.setdefault(conditions, []).append(
                (vector, value, "(others => '0')")
                if trail.last > first
                else (f"{vector}({first})", source, "'0'")
            )
        return groups

    def _clocked(self, groups: _Groups) -> list[str]:
        lines, test = list[str](), self._spell.condition
        for (reset, when), statements in groups.items():
            loads = _packed([f"{target} <= {value};" for target, value, _ in statements])
            if reset != FALSE:
                clears = _packed([f"{target} <= {cleared};" for target, _, cleared in statements])
                otherwise = "else" if when == TRUE else f"elsif {test(when)} then"
                lines += [f"if {test(reset)} then", *clears, otherwise, *loads, "end if;"]
            elif when != TRUE:
                lines += [f"if {test(when)} then", *loads, "end if;"]
            else:
                lines += [line[2:] for line in loads]
        return lines

    def _choice(self, choice: Choice) -> list[str]:
        spell = self._spell
        arms = [(" | ".join(map(str, labels)), value) for labels, value in choice.arms]
        return [
            f"case to_integer({spell.fitted(choice.index, choice.index.bits, UNSIGNED)}) is",
            *(
                f"  when {labels} => {spell.target(choice.target)} <= {spell.assigned(value, choice.target)};"
                for labels, value in [*arms, ("others", choice.default)]
            ),
            "end case;",
        ]

    def _look_up(self, rom: Rom) -> list[str]:
        word = f"{self._tables[rom.target.name]}({self._spell.integer(rom.address)})"
        if _holds_integers(rom):
            word = f"to_{type_of(rom.target)}({word}, {rom.target.bits})"
        return self._clocked({(FALSE, rom.when): [(self._spell.target(rom.target), word, "")]})


def _holds_integers(rom: Rom) -> bool:
    return type_of(rom.target) != BIT and rom.target.bits <= INTEGER_BITS
