"""A circuit as an entity, after those that it instantiates, in text that is valid both as VHDL-93 and as VHDL-2008.

Each scope is a block, and each section's registers share a process.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial

from fir2hw.arithmetic.expressions import FALSE, RESET, TRUE, Const, Expr, Memory, Signal, both, nodes
from fir2hw.hardware.circuit import Assignment, Choice, Circuit, Instance, Rom, Section, Submodule, Trail
from fir2hw.hardware.passes import check_names
from fir2hw.hardware.printers.comments import commented, paragraphs
from fir2hw.hardware.printers.hints import Hints, memory_hints, register_hints
from fir2hw.hardware.printers.layout import in_rows, indented, listing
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
    is_wide_product,
    subtype_of,
    type_of,
)
from fir2hw.hardware.printers.vhdl_names import Names, public_name

LIBRARIES = ("library ieee;", "use ieee.std_logic_1164.all;", "use ieee.numeric_std.all;")
_CONTROL_PINS = ("enable", "write")  # of an instance; its other pins are vectors, even of one bit

# Statements grouped by their (reset, enable). Each is the lines that load a register, and the line that resets it.
_Groups = dict[tuple[Expr, Expr], list[tuple[list[str], str]]]
_listing = partial(listing, width=90, indent=2)


@dataclass
class _Needs:
    """What the scopes use, and the architecture must therefore declare."""

    buses: set[str]
    in_wide_products: set[str]
    factors: dict[Signal, int] = field(default_factory=dict)
    helpers: set[str] = field(default_factory=set)
    attributes: dict[str, str] = field(default_factory=dict)  # each with its type


def _port_names(circuit: Circuit, is_public: bool = False) -> Names:
    names = Names()
    for port in circuit.ports:
        (names.declare_public if is_public else names.declare)(port.signal.name)
    return names


def print_vhdl(circuit: Circuit, header: Sequence[str] = (), cells: str = "") -> str:
    """The text of NAME.vhd, which opens with the header's lines as a comment. `cells` defines what it instantiates."""
    lines = [*commented("--", header), "", *([cells.strip(), ""] if cells else [])]
    for module in circuit.modules()[:-1]:
        lines += [*paragraphs("--", module.comment), *_entity(module, _port_names(module)), ""]
    lines += _entity(circuit, _port_names(circuit, is_public=True))
    return "\n".join(line.rstrip() for line in lines).lstrip("\n") + "\n"


def _entity(circuit: Circuit, names: Names) -> list[str]:
    check_names(circuit)
    entity = public_name(circuit.name)
    names.fresh(circuit.name)
    width = max(len(names[port.signal.name]) for port in circuit.ports)
    values = (value for scope in circuit.walk() for section in scope.sections for value, _ in section.uses())
    parts = [node for value in values for node in nodes(value)]
    read = _names_among(parts)
    needs = _Needs(
        {port.signal.name for port in circuit.ports if port.is_vector},
        _names_among(node for product in filter(is_wide_product, parts) for node in nodes(product)),
    )
    ports, wires, wiring = [], [], []
    for port in circuit.ports:
        name, kind = names[port.signal.name], subtype_of(port.signal, BUS if port.is_vector else None)
        ports.append(f"    {name:{width}} : {'in ' if port.is_input else 'out'} {kind}")
        if not port.is_input and port.signal.name in read:
            # VHDL-93 cannot read an output.
            wires.append(f"signal {names.declare(port.signal.name)} : {kind};")
            wiring.append(f"{name} <= {names[port.signal.name]};")
    declarations, statements = _Scope(circuit, names, needs).parts()
    for signal, value in needs.factors.items():
        wires.append(f"signal {signal} : {subtype_of(signal)};")
        wiring.append(f"{signal} <= {Speller(names, (), set(), {}).constant(value, signal)};")
    shared = [
        line for name, text in HELPERS.items() if name in needs.helpers for line in ["", *text.split("\n")]
    ]
    if needs.attributes:
        shared += ["", *(f"attribute {name} : {kind};" for name, kind in sorted(needs.attributes.items()))]
    return [
        *LIBRARIES,
        "",
        f"entity {entity} is",
        "  port (",
        ";\n".join(ports),
        "  );",
        "end entity;",
        "",
        f"architecture rtl of {entity} is",
        *indented([*shared, *(["", *wires] if wires else []), *declarations]),
        "",
        "begin",
        *indented([*(["", *wiring] if wiring else []), *statements]),
        "",
        "end architecture;",
    ]


def _names_among(values: Iterable[Expr]) -> set[str]:
    return {value.name for value in values if isinstance(value, Signal)}


def _comment(text: str) -> list[str]:
    return paragraphs("--", text.replace("_at[N]", "_at(N)"))


def _packed(statements: Sequence[str]) -> list[str]:
    """One statement a line, but a long run of short ones, such as a delay line's, goes four to a line."""
    is_plain = all(len(line) <= 23 and not line.startswith(("if ", "els", "end if")) for line in statements)
    count = 4 if len(statements) > 8 and is_plain else 1
    return indented(in_rows(statements, count))


def _is_bit(trail: Trail) -> bool:
    """The copies of a single bit share a vector, indexed by stage."""
    return type_of(trail.source) == BIT


class _Scope:
    def __init__(self, circuit: Circuit, outer: Names, needs: _Needs) -> None:
        self._circuit, self._needs = circuit, needs
        self._names = names = Names(outer)
        self._spell = Speller(names, needs.buses, needs.helpers, needs.factors)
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
        # GHDL's netlist calls a block's signal LABEL_NAME, which a scope's exports are called too.
        self._labels = {scope.name: names.fresh(f"{scope.name}_scope") for scope in circuit.scopes}
        self._tables: dict[str, str] = {}
        self._hints = register_hints(circuit)
        self._pins: dict[
            tuple[str, str], str
        ] = {}  # signals for cells' pins, where VHDL-93 takes no expression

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
            f"-- {('=' if self._circuit.ports else '-') * 93}",
            *_comment(scope.comment),
            f"{self._labels[scope.name]} : block",
            *indented(declarations[1:]),
            "begin",
            *indented(statements[1:]),
            "end block;",
        ]

    def _attributes(self, of: str, hints: Hints) -> list[str]:
        self._needs.attributes |= {
            name: "boolean" if value is True else "string" for name, value in hints.items()
        }
        values = {name: "true" if value is True else f'"{value}"' for name, value in hints.items()}
        return [f"attribute {name} of {of} : signal is {value};" for name, value in values.items()]

    def _signals(self, signals: Iterable[Signal]) -> list[str]:
        by_type: dict[str, list[str]] = {}
        for signal in signals:
            by_type.setdefault(subtype_of(signal), []).append(self._names[signal.name])
        return [line for kind, names in by_type.items() for line in _listing("signal ", names, f" : {kind};")]

    def _declared(self, section: Section) -> list[str]:
        names, lines = self._names, list[str]()
        wired = self._wired_constants(section)
        for signal, constant in [] if wired else section.constants:
            text = self._spell.constant(constant, signal)
            lines.append(f"constant {names[signal.name]} : {subtype_of(signal)} := {text};")
        for memory in section.memories:
            lines += self._memory(memory)
        copies = [copy for trail in section.trails if not _is_bit(trail) for copy in trail.copies]
        lines += self._signals(
            [*section.registers, *section.nets, *(wire for wire, _ in [*wired, *section.wires]), *copies]
        )
        for trail in filter(_is_bit, section.trails):
            vector = self._vectors[trail.source.name]
            lines.append(f"signal {vector} : {BUS}({trail.last} downto {trail.source.time + 1});")
        for signal in section.registers:
            lines += self._attributes(names[signal.name], self._hints.get(signal.name, {}))
        for each in section.instances:
            for pin, value in each.inputs.items():
                kind = _pin_type(pin, value)
                if not (
                    isinstance(value, Const)
                    or (isinstance(value, Signal) and self._spell.kind(value) == kind)
                ):
                    self._pins[each.output.name, pin] = name = names.fresh(f"{each.output}_{pin}")
                    lines.append(f"signal {name} : {subtype_of(value, kind)};")
        for rom in section.roms:
            lines += self._table(rom)
        return lines

    def _wired_constants(self, section: Section) -> list[tuple[Signal, Expr]]:
        """The section's constants, if they must be signals because one is a negative factor of a wide product."""
        if not any(
            value < 0 and signal.name in self._needs.in_wide_products for signal, value in section.constants
        ):
            return []
        return [(signal, Const(value, signal.bits, signal.signed)) for signal, value in section.constants]

    def _memory(self, memory: Memory) -> list[str]:
        name = self._names[memory.name]
        kind = self._names.fresh(f"{name}_type")
        return [
            f"type {kind} is array (0 to {memory.depth - 1}) of {subtype_of(memory.word)};",
            f"signal {name} : {kind};",
            *self._attributes(name, memory_hints(memory)),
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
            # In an aggregate, a bare concatenation could also stand for several elements.
            items = [f"{type_of(word)}'{item}" if item.startswith("(") else item for item in items]
        if len(items) < size:
            items[-1] = f"others => {items[-1]}"
        return [
            f"type {kind} is array (0 to {size - 1}) of {element};",
            f"constant {name} : {kind} := (",
            *_listing("  ", items, ");"),
        ]

    def _section(self, section: Section) -> list[str]:
        lines = [
            self._spell.concurrent(signal, value)
            for signal, value in [*self._wired_constants(section), *section.wires, *section.assigns]
        ]
        groups, copies = self._groups(section.clocked, {}), self._trail_groups(section.trails)
        lines += [*self._with_async_reset(groups), *self._with_async_reset(copies)]
        clocked = self._clocked(groups)
        clocked += [line for choice in section.choices for line in self._choice(choice)]
        clocked += [line for rom in section.roms for line in self._look_up(rom)]
        clocked += ["-- Copies for later stages.", *self._clocked(copies)] if copies else []
        if clocked:
            clock, enabled = self._circuit.clock, self._under(self._circuit.top.enable or TRUE, clocked)
            lines += [f"process ({clock}) begin", f"  if rising_edge({clock}) then"]
            lines += [*indented(indented(enabled)), "  end if;", "end process;"]
        lines += [line for inner in section.submodules for line in self._submodule(inner)]
        lines += [line for each in section.instances for line in self._instance(each)]
        return [*_comment(section.comment), *lines] if lines else []

    def _under(self, condition: Expr, lines: list[str]) -> list[str]:
        if condition == TRUE:
            return lines
        return [f"if {self._spell.condition(condition)} then", *indented(lines), "end if;"]

    def _with_async_reset(self, groups: _Groups) -> list[str]:
        """Take out the groups that have an asynchronous reset, and give their process."""
        top = self._circuit.top
        taken = {key[1]: groups.pop(key) for key in list(groups) if key[0] == RESET and top.has_async_reset}
        if not taken:
            return []
        clears = _packed([clear for statements in taken.values() for _, clear in statements])
        loads = self._clocked({(FALSE, both(top.enable or TRUE, when)): own for when, own in taken.items()})
        body = [f"if {self._spell.condition(RESET)} then", *clears]
        body += [f"elsif rising_edge({top.clock}) then", *indented(loads), "end if;"]
        return [f"process ({top.clock}, {self._spell.target(RESET)}) begin", *indented(body), "end process;"]

    def _submodule(self, inner: Submodule) -> list[str]:
        formals = _port_names(inner.module)
        pins = [
            f"{formals[port.signal.name]} => {self._spell.target(actual)}"
            for port, actual in zip(inner.module.ports, inner.actuals, strict=True)
        ]
        opening = f"{self._names.fresh(inner.label)} : entity work.{inner.module.name}"
        return [opening, *indented(_listing("port map (", pins, ");"))]

    def _instance(self, each: Instance) -> list[str]:
        sizes = ", ".join(f"{name} => {size}" for name, size in each.sizes.items())
        generics = [f"generic map ({sizes})"]
        if each.rows:
            rows = [
                f'  {"& " if place else "  "}"{row:080X}"' for place, row in enumerate(reversed(each.rows))
            ]
            generics = [f"generic map ({sizes}, ROWS =>", *rows[:-1], f"{rows[-1]})"]
        pins, lines = [f"clk => {self._circuit.clock}"], []
        for pin, value in each.inputs.items():
            actual = self._spell.fitted(value, value.bits, _pin_type(pin, value))
            if signal := self._pins.get((each.output.name, pin)):
                lines.append(f"{signal} <= {actual};")
            pins.append(f"{pin} => {signal or actual}")
        lone = "(0)" if type_of(each.output) == BIT else ""
        pins.append(f"{each.output_pin}{lone} => {self._spell.target(each.output)}")
        label = self._names.fresh(f"{each.output}_cell")
        opening = f"{label} : entity work.{self._circuit.top.name}_{each.cell}"
        return [*lines, opening, *indented([*generics, *_listing("port map (", pins, ");")])]

    def _groups(self, assignments: Iterable[Assignment], groups: _Groups) -> _Groups:
        for each in assignments:
            target, spell = each.target, self._spell
            clear = f"{spell.target(target)} <= {spell.constant(each.to, target)};"
            statement = spell.sequential(target, each.value), clear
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
                ([f"{vector} <= {value};"], f"{vector} <= (others => '0');")
                if trail.last > first
                else ([f"{vector}({first}) <= {source};"], f"{vector}({first}) <= '0';")
            )
        return groups

    def _clocked(self, groups: _Groups) -> list[str]:
        lines, test = list[str](), self._spell.condition
        for (reset, when), statements in groups.items():
            loads = _packed([line for load, _ in statements for line in load])
            if reset != FALSE:
                clears = _packed([clear for _, clear in statements])
                otherwise = "else" if when == TRUE else f"elsif {test(when)} then"
                lines += [f"if {test(reset)} then", *clears, otherwise, *loads, "end if;"]
            else:
                lines += self._under(when, [line[2:] for line in loads])
        return lines

    def _choice(self, choice: Choice) -> list[str]:
        spell = self._spell
        arms = [(" | ".join(map(str, labels)), value) for labels, value in choice.arms]
        return [
            f"case to_integer({spell.fitted(choice.index, choice.index.bits, UNSIGNED)}) is",
            *(
                f"  when {labels} => {' '.join(spell.sequential(choice.target, value))}"
                for labels, value in [*arms, ("others", choice.default)]
            ),
            "end case;",
        ]

    def _look_up(self, rom: Rom) -> list[str]:
        word = f"{self._tables[rom.target.name]}({self._spell.integer(rom.address)})"
        if _holds_integers(rom):
            word = f"to_{type_of(rom.target)}({word}, {rom.target.bits})"
        return self._under(rom.when, [f"{self._spell.target(rom.target)} <= {word};"])


def _pin_type(pin: str, value: Expr) -> str:
    return BIT if pin in _CONTROL_PINS else SIGNED if value.signed else UNSIGNED


def _holds_integers(rom: Rom) -> bool:
    return type_of(rom.target) != BIT and rom.target.bits <= INTEGER_BITS
