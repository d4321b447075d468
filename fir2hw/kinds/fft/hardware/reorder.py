"""The buffer that puts a streaming FFT's bins into natural order, in one frame of RAM."""

from fir2hw.arithmetic.expressions import RESET, Memory, Signal, both, like, mux, packed, unpacked
from fir2hw.hardware.circuit import Circuit
from fir2hw.kinds.fft.block import FftBlock
from fir2hw.kinds.fft.hardware.flow import Bins, Flow
from fir2hw.kinds.fft.hardware.twiddles import picked

REORDER_CLOCKS = 4


def reorder(circuit: Circuit, block: FftBlock, flow: Flow, *, marks_last: bool) -> Bins:
    """Put the bins into natural order. Every stage must have given its differences before its sums."""
    scope = circuit.scope(
        "reorder",
        "The reorder buffer. Differences left every stage first, so a word's bin is its index reversed and "
        "inverted. Frames use that order and the plain one in turn, so that each word is written where one of "
        "the frame before has just been read.",
    )
    flow = flow.entering(scope)
    scope.section(f"Once a frame is complete, bins 0 to {block.bins - 1} are read, one on each step.")
    complete = scope.wire(Signal("complete"), flow.valid & flow.index.all())
    number, reading = scope.declare(like(flow.index, "bin")), scope.declare(Signal("reading"))
    read = scope.strobe(Signal("read"), both(flow.step or True, reading))
    is_last = scope.wire(Signal("is_last"), number.all())
    scope.drive(number, number + 1, when=read, reset=RESET)
    scope.drive(reading, complete | reading & ~both(flow.step or True, is_last), reset=RESET)
    odd_frame = Signal("odd_frame")
    scope.register(odd_frame, ~odd_frame, when=complete, reset=RESET)

    def address(name: str, of: Signal) -> Signal:
        return scope.register(like(of, name, 1), mux(odd_frame, ~picked(of, range(of.bits)), of))

    scope.section(
        "Clocks 1 to 4: the write follows the read by a clock. Bin 0 comes last and leaves first, so it "
        "bypasses the RAM."
    )
    arrived = scope.register(Signal("arrived", 2 * block.output_bits, 1), packed(flow.parts))
    ram = scope.memory(Memory("words", arrived, block.size, never_collides=True))
    written = scope.at(arrived, 2)
    scope.drive(ram[scope.at(address("write_address", flow.index), 2)], written, when=scope.at(flow.valid, 2))
    bin_zero = scope.register(like(arrived, "bin_zero", 3), written, when=scope.at(complete, 2))
    fetched = scope.register(like(arrived, "fetched", 2), ram[address("read_address", number)])
    is_first = scope.register(Signal("is_first", 1, 1), number.eq(0))
    chosen = scope.register(
        like(arrived, "chosen", 4), mux(scope.at(is_first, 3), bin_zero, scope.at(fetched, 3))
    )
    marks = [scope.at(is_last, REORDER_CLOCKS)] if marks_last else []
    return Bins(unpacked(chosen, 2), scope.at(read, REORDER_CLOCKS), marks).leaving(scope)
