"""AMD's 7-series and UltraScale, whose DSP blocks the tools infer."""

from dataclasses import replace

from fir2hw.arithmetic.expressions import RESET, Op, Signal, cat
from fir2hw.hardware.circuit import Assignment, Circuit

_IN_RESET = "was_reset"


def hide_even_taps(scope: Circuit) -> None:
    """Keep synthesis from seeing that a tap is even.

    It would move the tap's low zeros out of the product, which takes the sum out of the DSP cascade. So the tap's
    lowest bit becomes a signal that is 0 except on the clock after a reset, when no product is used.
    """
    even = {signal for section in scope.sections for signal, value in section.constants if not value % 2}
    flag = Signal(f"{scope.name}_{_IN_RESET}" if scope.parent else _IN_RESET)
    is_declared = False
    for section in scope.sections:
        for place, each in enumerate(section.clocked):
            product = each.value
            if isinstance(product, Op) and product.kind == "*" and product.operands[1] in even:
                operand, tap = product.operands
                hidden = cat(tap >> 1, flag).as_signed()
                section.clocked[place] = replace(each, value=operand * hidden)
                if not is_declared:
                    section.comment += (
                        f" An even tap ends in `{flag}`, which is 0 whenever a product counts: a tool would "
                        "move constant zeros out of the DSP block, and break the cascade."
                    )
                    section.registers.append(flag)
                    section.clocked.append(Assignment(flag, RESET))
                    is_declared = True
