"""A circuit as a Verilog-2005 module, followed by those that it instantiates. Each scope is a named generate block."""

from collections.abc import Iterable, Sequence
from functools import partial

from fir2hw.arithmetic.expressions import FALSE, RESET, TRUE, Expr, Memory, Signal, both
from fir2hw.hardware.circuit import Assignment, Choice, Circuit, Instance, Rom, Section, Submodule, Trail
from fir2hw.hardware.interfaces import port_attributes
from fir2hw.hardware.passes import check_names, unused_bits
from fir2hw.hardware.printers.comments import commented, paragraphs
from fir2hw.hardware.printers.hints import IN_BLOCK_ROM, Hints, memory_hints, register_hints
from fir2hw.hardware.printers.layout import in_rows, indented, listing
from fir2hw.hardware.printers.verilog_expressions import Speller, literal

# Statements grouped by their (reset, enable). Each statement is its target, its value and its reset value.
_Groups = dict[tuple[Expr, Expr], list[tuple[str, str, str]]]
_listing = partial(listing, width=94, indent=4)


def print_verilog(circuit: Circuit, header: Sequence[str] = (), cells: str = "") -> str:
    """The text of NAME.v, which opens with the header's lines as a comment. `cells` defines what it instantiates."""
    # A signal with the module's name would hide it.
    is_port = any(port.signal.name == circuit.name for port in circuit.ports)
    names = {} if is_port else {circuit.name: f"{circuit.name}_"}
    others = []
    for module in circuit.modules()[:-1]:
        others += [*paragraphs("//", module.comment), *_module(module, names), ""]
    others += [cells.strip(), ""] if cells else []
    body = [*_module(circuit, names), "", *(_waived("DECLFILENAME", ["", *others]) if others else [])]
    if circuit.has_async_reset:
        # The reset also lowers s_axis_tready, and clears some registers through others.
        body = _waived("SYNCASYNCNET", body)
    lines = [*commented("//", header), "", "`default_nettype none", "", *body, "`default_nettype wire"]
    return "\n".join(line.rstrip() for line in lines).lstrip("\n") + "\n"


def _module(circuit: Circuit, names: dict[str, str]) -> list[str]:
    check_names(circuit)
    attributes, ports = port_attributes(circuit), []
    for port in circuit.ports:
        name = names.get(port.signal.name, port.signal.name)
        shape = f"[{port.signal.bits - 1}:0]" if port.is_vector else _shape(port.signal).strip()
        comma = "" if port is circuit.ports[-1] else ","
        line = f"{'input' if port.is_input else 'output':6} wire {shape:8} {name}{comma}"
        ports += [_attributes({key: value}).strip() for key, value in attributes.get(name, {}).items()]
        # Verilator warns that this name is a word of C++.
        ports += _waived("SYMRSVDWORD", [line]) if name == "set" else [line]
    body = _Scope(circuit, names, unused_bits(circuit)).lines()
    return [f"module {circuit.name} (", *indented(indented(ports)), ");", *indented(body), "", "endmodule"]


def _waived(warning: str, lines: Sequence[str]) -> list[str]:
    return [f"/* verilator lint_off {warning} */", *lines, f"/* verilator lint_on {warning} */"]


def _attributes(hints: Hints) -> str:
    listed = (f"{name} = 1" if value is True else f'{name} = "{value}"' for name, value in hints.items())
    return f"(* {', '.join(listed)} *) " if hints else ""


def _shape(signal: Signal) -> str:
    if signal.signed:
        return f"signed [{signal.bits - 1}:0] "
    return f"[{signal.bits - 1}:0] " if signal.bits > 1 else ""


def _is_bit(trail: Trail) -> bool:
    """The copies of a single bit share a vector, indexed by stage."""
    return not _shape(trail.source)


def _branch(condition: str, statements: Sequence[str]) -> list[str]:
    """One statement a line, but a long run of short ones, such as a delay line's, goes four to a line."""
    lines = in_rows(statements, 4 if len(statements) > 8 and max(map(len, statements)) <= 22 else 1)
    if not condition:
        return lines
    return [f"{condition} {lines[0]}"] if len(lines) == 1 else [f"{condition} begin", *indented(lines), "end"]


class _Scope:
    def __init__(
        self, circuit: Circuit, outer_names: dict[str, str], unused: dict[Circuit, list[Expr]]
    ) -> None:
        self._circuit, self._unused = circuit, unused
        self._names = dict(outer_names)
        self._spell = Speller(self._names)
        self._hints = register_hints(circuit)
        for section in circuit.sections:
            for trail in filter(_is_bit, section.trails):
                self._names |= {copy.name: f"{self._vector(trail)}[{copy.time}]" for copy in trail.copies}

    def _vector(self, trail: Trail) -> str:
        return self._spell.name(f"{trail.source}_at")

    def lines(self) -> list[str]:
        lines: list[str] = []
        for item in self._circuit.body:
            lines += ["", *(self._section(item) if isinstance(item, Section) else self._inner(item))]
        if dropped := [self._spell.alone(bits) for bits in self._unused[self._circuit]]:
            # The name must differ from those of the scopes around it.
            name = self._spell.name(
                "unused_bits" if self._circuit.ports else f"unused_{self._circuit.name}_bits"
            )
            lines += [
                "",
                "// Bits that are dropped on purpose.",
                *_listing(f"wire {name} = &{{1'b0, ", dropped, "};"),
            ]
        return lines

    def _inner(self, scope: Circuit) -> list[str]:
        is_outermost = bool(self._circuit.ports)
        body = _Scope(scope, self._names, self._unused).lines()
        return [
            f"// {('=' if is_outermost else '-') * 93}",
            *paragraphs("//", scope.comment),
            *self._declarations("wire", scope.exports),
            f"{'generate ' if is_outermost else ''}if (1) begin : {self._spell.name(scope.name)}",
            *indented(body),
            "end endgenerate" if is_outermost else "end",
        ]

    def _declarations(self, keyword: str, signals: Iterable[Signal]) -> list[str]:
        by_shape: dict[str, list[str]] = {}
        for signal in signals:
            hints = _attributes(self._hints.get(signal.name, {}))
            by_shape.setdefault(f"{hints}{keyword} {_shape(signal)}", []).append(
                self._spell.name(signal.name)
            )
        return [line for opening, names in by_shape.items() for line in _listing(opening, names, ";")]

    def _section(self, section: Section) -> list[str]:
        spell = self._spell
        lines = paragraphs("//", section.comment)
        for signal, constant in section.constants:
            value = literal(constant, signal.bits, signal.signed)
            lines.append(f"localparam {_shape(signal)}{spell.name(signal.name)} = {value};")
        lines += map(self._memory, section.memories)
        lines += self._declarations("reg", section.registers)
        lines += self._trail_declarations(section.trails)
        lines += self._declarations("wire", section.nets)
        for signal, wired in section.wires:
            lines.append(f"wire {_shape(signal)}{spell.name(signal.name)} = {spell.assigned(wired, signal)};")
        lines += [
            f"assign {spell.name(net.name)} = {spell.assigned(wired, net)};" for net, wired in section.assigns
        ]
        lines += self._blocks(
            self._groups(each for each in section.clocked if not each.is_duplicate),
            [line for choice in section.choices for line in self._choice(choice)],
        )
        copies = self._blocks(self._groups(each for each in section.clocked if each.is_duplicate))
        if self._circuit.family and self._circuit.family.has_primitives:
            # Yosys merges equal registers in spite of a `keep` on their signals. It obeys only one on their block.
            copies = [f"(* keep *) {line}" if line.startswith("always") else line for line in copies]
        lines += copies
        lines += self._blocks(self._trail_groups(section.trails), remark="  // copies for later stages")
        for rom in section.roms:
            table = self._table(rom)
            if rom.when != TRUE:
                table = [f"if ({spell.alone(rom.when)}) begin", *indented(table), "end"]
            lines += self._always(table)
        lines += [line for each in section.instances for line in self._instance(each)]
        return lines + [line for inner in section.submodules for line in self._submodule(inner)]

    def _submodule(self, inner: Submodule) -> list[str]:
        # A port keeps the name of a delayed bit, which is part of a vector out here.
        formals = [port.signal.name for port in inner.module.ports]
        formals = [self._spell.name(name) if name == self._circuit.top.name else name for name in formals]
        pins = [
            f".{formal}({self._spell.name(actual.name)})"
            for formal, actual in zip(formals, inner.actuals, strict=True)
        ]
        return [f"{inner.module.name} {self._spell.name(inner.label)}", *_listing("    (", pins, ");")]

    def _instance(self, each: Instance) -> list[str]:
        sizes = ", ".join(f".{name}({size})" for name, size in each.sizes.items())
        lines = [f"{self._circuit.top.name}_{each.cell} #({sizes}"]
        for place, row in enumerate(each.rows):
            lines[-1] += ","
            lines.append(f'  .INITVAL_{place:02X}("0x{row:080X}")')
        pins = {**each.inputs, each.output_pin: each.output}
        joined = [
            f".clk({self._circuit.clock})",
            *(f".{pin}({self._spell.alone(value)})" for pin, value in pins.items()),
        ]
        return [*lines[:-1], f"{lines[-1]}) {each.output}_cell", *_listing("    (", joined, ");")]

    def _blocks(self, groups: _Groups, others: Sequence[str] = (), remark: str = "") -> list[str]:
        """An always block for each group that has an asynchronous reset, and one for all else."""
        top, lines = self._circuit.top, []
        for reset, when in [key for key in groups if key[0] == RESET and top.has_async_reset]:
            statements = self._clocked({(reset, both(top.enable or TRUE, when)): groups.pop((reset, when))})
            edges = f"posedge {top.clock} or posedge {self._spell.alone(RESET)}"
            lines += [f"always @({edges}) begin{remark}", *indented(statements), "end"]
        return lines + self._always([*self._clocked(groups), *others], remark)

    def _always(self, statements: Sequence[str], remark: str = "") -> list[str]:
        top = self._circuit.top
        condition = f" if ({self._spell.alone(top.enable)})" if top.enable else ""
        opening = f"always @(posedge {top.clock}){condition} begin{remark}"
        return [opening, *indented(statements), "end"] if statements else []

    def _memory(self, memory: Memory) -> str:
        # Yosys has a word of its own for a RAM whose collisions do not matter.
        hints = _attributes(({"no_rw_check": True} if memory.never_collides else {}) | memory_hints(memory))
        return f"{hints}reg {_shape(memory.word)}{self._spell.name(memory.name)}[0:{memory.depth - 1}];"

    def _trail_declarations(self, trails: Sequence[Trail]) -> list[str]:
        vectors: dict[str, list[str]] = {}
        for trail in filter(_is_bit, trails):
            vectors.setdefault(f"reg [{trail.last}:{trail.source.time + 1}] ", []).append(self._vector(trail))
        return [
            *(line for opening, names in vectors.items() for line in _listing(opening, names, ";")),
            *self._declarations(
                "reg", (copy for trail in trails if not _is_bit(trail) for copy in trail.copies)
            ),
        ]

    def _groups(self, assignments: Iterable[Assignment], groups: _Groups | None = None) -> _Groups:
        groups = {} if groups is None else groups
        for each in assignments:
            target = each.target
            cleared = literal(each.to, target.bits, target.signed) if target.bits <= 256 or each.to else "0"
            statement = self._spell.alone(target), self._spell.assigned(each.value, target), cleared
            groups.setdefault((each.reset, each.when), []).append(statement)
        return groups

    def _trail_groups(self, trails: Sequence[Trail]) -> _Groups:
        groups: _Groups = {}
        for trail in trails:
            if not _is_bit(trail):
                self._groups(trail.assignments, groups)
                continue
            vector, source, first = (
                self._vector(trail),
                self._spell.alone(trail.source),
                trail.source.time + 1,
            )
            earlier = f"{trail.last - 1}:{first}" if trail.last - 1 > first else first
            value = f"{{{vector}[{earlier}], {source}}}" if trail.last > first else source
            conditions = RESET if trail.has_reset else FALSE, TRUE
            groups.setdefault(conditions, []).append((vector, value, f"{trail.last - first + 1}'b0"))
        return groups

    def _clocked(self, groups: _Groups) -> list[str]:
        lines = []
        for (reset, when), statements in groups.items():
            condition = "" if when == TRUE else f"if ({self._spell.alone(when)})"
            loads = [f"{target} <= {value};" for target, value, _ in statements]
            if reset == FALSE:
                lines += _branch(condition, loads)
                continue
            clears = [f"{target} <= {cleared};" for target, _, cleared in statements]
            lines += _branch(f"if ({self._spell.alone(reset)})", clears)
            otherwise = f"{lines.pop()} else" if lines[-1] == "end" else "else"
            lines += _branch(f"{otherwise} {condition}".rstrip(), loads)
        return lines

    def _choice(self, choice: Choice) -> list[str]:
        spell, index = self._spell, choice.index
        arms = [
            (", ".join(literal(label, index.bits, False) for label in labels), value)
            for labels, value in choice.arms
        ]
        return [
            f"case ({spell.alone(index)})",
            *(
                f"  {labels}: {spell.alone(choice.target)} <= {spell.assigned(value, choice.target)};"
                for labels, value in [*arms, ("default", choice.default)]
            ),
            "endcase",
        ]

    def _table(self, rom: Rom) -> list[str]:
        """A registered case, which every tool takes as a ROM. Some ignore a table that `initial` fills.

        It must be one flat case for Yosys to infer one block RAM.
        """
        word, address, values = rom.target, rom.address, rom.values
        labels = [*(literal(place, address.bits, False) for place in range(len(values) - 1)), "default"]
        arms = [
            f"{label}: {self._spell.alone(word)} <= {literal(value, word.bits, word.signed)};"
            for label, value in zip(labels, values, strict=True)
        ]
        widest = max(map(len, arms))
        rows = indented(in_rows([arm.ljust(widest) for arm in arms], 4 if widest <= 24 else 2))
        hint = _attributes(IN_BLOCK_ROM) if rom.wants_block else ""
        return [f"{hint}case ({self._spell.alone(address)})", *rows, "endcase"]
