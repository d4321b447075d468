"""What a channelizer computes, in the words of its C header, its Verilog and its report."""

from fir2hw.kinds.channelizer.block import ChannelizerBlock


def title_of(block: ChannelizerBlock) -> str:
    sampling = "twice oversampled" if block.oversample > 1 else "critically sampled"
    return f"{sampling} channelizer of {block.count} channels"


def notes_of(block: ChannelizerBlock) -> dict[str, str]:
    count, hop = block.count, block.hop
    saturation = (
        " A channel that outgrows its word saturates, and no other is disturbed."
        if block.transform.output_saturates
        else ""
    )
    return {
        "Result": f"A frame is channels 0 to {count - 1}. Channel k is the input mixed down by k / {count} of its "
        f"rate, filtered by a lowpass of {len(block.coefficients)} taps, and decimated by {hop}; those from "
        f"{count // 2} on are the negative frequencies. Frame m is the result at sample {hop} m, and comes once "
        f"sample {hop} m + {hop - 1} has.",
        "Overflow": f"The branches and the FFT have {block.transform.work_bits} bits, which no input can "
        f"overflow.{saturation}",
    }
