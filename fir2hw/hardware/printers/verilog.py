"""A circuit as one Verilog-2005 module. Each scope is a named generate block."""

import textwrap
from collections.abc import Iterable, Sequence

from fir2hw.arithmetic.expressions import FALSE, RESET, TRUE, Expr, Memory, Signal
from fir2hw.hardware.circuit import Assignment, Choice, Circuit, Instance, Rom, Section, Trail
from fir2hw.hardware.interfaces import port_attributes
from fir2hw.hardware.passes import check_names, unused_bits
from fir2hw.hardware.printers.verilog_expressions import Speller, literal

# Icarus searches a case from the top, so it gets a long table in pieces of this many words.
_PIECE_WORDS = 64

# Statements grouped by their (reset, enable). Each statement is its target, its value and its reset value.
_Groups = dict[tuple[Expr, Expr], list[tuple[str, str, str]]]


def print_verilog(circuit: Circuit, header: Sequence[str] = (), cells: str = "") -> str:
    """The text of NAME.v, which opens with the header's lines as a comment. `cells` defines what it instantiates."""
    check_names(circuit)
    attributes = {
        port: "".join(f'    (* {name} = "{value}" *)\n' for name, value in given.items())
        for port, given in port_attributes(circuit).items()
    }
    ports = [
        f"{attributes.get(port.signal.name, '')}    {'input' if port.is_input else 'output':6} wire "
        f"{f'[{port.signal.bits - 1}:0]' if port.is_vector else '':8} {port.signal}"
        for port in circuit.ports
    ]
    # A signal with the module's name would hide it.
    is_port = any(port.signal.name == circuit.name for port in circuit.ports)
    names = {} if is_port else {circuit.name: f"{circuit.name}_"}
    lines = [
        *(f"// {line}" for line in header),
        "",
        "`default_nettype none",
        "",
        f"module {circuit.name} (",
        ",\n".join(ports),
        ");",
        *_indented(_Scope(circuit, names, unused_bits(circuit)).lines()),
        "",
        "endmodule",
        "",
        *([cells.strip(), ""] if cells else []),
        "`default_nettype wire",
    ]
    return "\n".join(line.rstrip() for line in lines).lstrip("\n") + "\n"


def _indented(lines: Iterable[str]) -> list[str]:
    return [f"  {line}" for line in lines]


def _comment(text: str) -> list[str]:
    wrapper = textwrap.TextWrapper(96, "// ", "// ", break_on_hyphens=False)
    return [line for paragraph in text.splitlines() for line in wrapper.wrap(paragraph)]


def _listing(opening: str, items: Sequence[str], closing: str) -> list[str]:
    """Items with commas between them, on as many lines as they need."""
    lines = [f"{opening}{items[0]}"]
    for item in items[1:]:
        lines[-1] += ","
        if len(lines[-1]) + len(item) > 94:
            lines.append("   ")
        lines[-1] += f" {item}"
    return [*lines[:-1], lines[-1] + closing]


def _shape(signal: Signal) -> str:
    if signal.signed:
        return f"signed [{signal.bits - 1}:0] "
    return f"[{signal.bits - 1}:0] " if signal.bits > 1 else ""


def _is_bit(trail: Trail) -> bool:
    """The copies of a single bit share a vector, indexed by stage."""
    return not _shape(trail.source)


def _in_rows(statements: Sequence[str], count: int) -> list[str]:
    return [" ".join(statements[start : start + count]) for start in range(0, len(statements), count)]


def _branch(condition: str, statements: Sequence[str]) -> list[str]:
    """One statement a line, but a long run of short ones, such as a delay line's, goes four to a line."""
    lines = _in_rows(statements, 4 if len(statements) > 8 and max(map(len, statements)) <= 22 else 1)
    if not condition:
        return lines
    return (
        [f"{condition} {lines[0]}"] if len(lines) == 1 else [f"{condition} begin", *_indented(lines), "end"]
    )


class _Scope:
    def __init__(
        self, circuit: Circuit, outer_names: dict[str, str], unused: dict[Circuit, list[Expr]]
    ) -> None:
        self._circuit, self._unused = circuit, unused
        self._names = dict(outer_names)
        self._spell = Speller(self._names)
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
                f"unused_{self._circuit.name}_bits" if self._circuit.parent else "unused_bits"
            )
            lines += [
                "",
                "// Bits that are dropped on purpose.",
                *_listing(f"wire {name} = &{{1'b0, ", dropped, "};"),
            ]
        return lines

    def _inner(self, scope: Circuit) -> list[str]:
        is_outermost = self._circuit.parent is None
        body = _Scope(scope, self._names, self._unused).lines()
        return [
            f"// {('=' if is_outermost else '-') * 93}",
            *_comment(scope.comment),
            *self._declarations("wire", scope.exports),
            f"{'generate ' if is_outermost else ''}if (1) begin : {self._spell.name(scope.name)}",
            *_indented(body),
            "end endgenerate" if is_outermost else "end",
        ]

    def _declarations(self, keyword: str, signals: Iterable[Signal]) -> list[str]:
        by_shape: dict[str, list[str]] = {}
        for signal in signals:
            keep = "(* keep *) " if signal.name in self._circuit.kept else ""
            by_shape.setdefault(f"{keep}{keyword} {_shape(signal)}", []).append(self._spell.name(signal.name))
        return [line for opening, names in by_shape.items() for line in _listing(opening, names, ";")]

    def _section(self, section: Section) -> list[str]:
        spell = self._spell
        lines = _comment(section.comment)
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
        shared = self._clocked(self._groups(each for each in section.clocked if not each.is_duplicate))
        lines += self._always(
            [*shared, *(line for choice in section.choices for line in self._choice(choice))]
        )
        for each in section.clocked:
            if each.is_duplicate:
                lines += _branch(
                    f"(* keep *) always @(posedge {self._circuit.clock})", self._clocked(self._groups([each]))
                )
        lines += self._always(
            self._clocked(self._trail_groups(section.trails)), "  // copies for later stages"
        )
        for rom in section.roms:
            table = self._table(rom)
            if rom.when != TRUE:
                table = [f"if ({spell.alone(rom.when)}) begin", *_indented(table), "end"]
            lines += self._always(table)
        return lines + [line for each in section.instances for line in self._instance(each)]

    def _instance(self, each: Instance) -> list[str]:
        sizes = ", ".join(f".{name}({size})" for name, size in each.sizes.items())
        lines = [f"{self._circuit.top.name}_{each.cell} #({sizes}"]
        if each.rows:
            rows = [f"320'h{row:080x}," for row in reversed(each.rows)]
            rows[-1] = rows[-1].rstrip(",")
            unused = [f"{320 * (64 - len(rows))}'b0,"] if len(rows) < 64 else []
            lines = [f"{lines[0]}, .ROWS({{", *_indented([*unused, *rows]), "})"]
        pins = {**each.inputs, each.output_pin: each.output}
        joined = [
            f".clk({self._circuit.clock})",
            *(f".{pin}({self._spell.alone(value)})" for pin, value in pins.items()),
        ]
        return [*lines[:-1], f"{lines[-1]}) {each.output}_cell", *_listing("    (", joined, ");")]

    def _always(self, statements: Sequence[str], remark: str = "") -> list[str]:
        opening = f"always @(posedge {self._circuit.clock}) begin{remark}"
        return [opening, *_indented(statements), "end"] if statements else []

    def _memory(self, memory: Memory) -> str:
        hints = (["no_rw_check"] if memory.never_collides else []) + (
            ['ram_style = "block"'] if memory.is_block else []
        )
        hints += ['ram_style = "distributed"'] if memory.is_in_luts else []
        attributes = f"(* {', '.join(hints)} *) " if hints else ""
        return f"{attributes}reg {_shape(memory.word)}{self._spell.name(memory.name)}[0:{memory.depth - 1}];"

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
        rows = _indented(_in_rows([arm.ljust(widest) for arm in arms], across := 4 if widest <= 24 else 2))
        hint = '(* rom_style = "block" *) ' if len(values) >= 128 and len(values) * word.bits > 1024 else ""
        opening = f"case ({self._spell.alone(address)})"
        if len(values) <= _PIECE_WORDS:
            return [hint + opening, *rows, "endcase"]
        lines = ["// Icarus searches a case from the top, so it alone sees this one cut into pieces."]
        for start, bounds in _search(0, len(values)):
            tests = "".join(f"if ({self._spell.alone(address < bound)}) " for bound in bounds)
            if start:
                lines.append(f"`ifdef __ICARUS__ endcase else {tests}{opening} `endif")
            else:
                lines += [f"`ifdef __ICARUS__ {tests}`endif", hint + opening]
            lines += rows[start // across : (start + _PIECE_WORDS) // across]
        return [*lines, "endcase"]


def _search(start: int, end: int) -> list[tuple[int, list[int]]]:
    """A binary search for a piece: each piece's first address, with the bounds that are tested just before it."""
    pieces = -(-(end - start) // _PIECE_WORDS)
    if pieces == 1:
        return [(start, [])]
    middle = start + pieces // 2 * _PIECE_WORDS
    (_, bounds), *lower = _search(start, middle)
    return [(start, [middle, *bounds]), *lower, *_search(middle, end)]
