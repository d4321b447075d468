"""The [verilog] and [c] tables: how a block is computed, which never changes what it computes."""

from dataclasses import dataclass
from typing import Any

from fir2hw import limits
from fir2hw.cores import CPUS, Cpu, cpu_named, full_cpu_name
from fir2hw.families import FAMILIES, Family
from fir2hw.spec.tables import SpecTable, key
from fir2hw.spec.values import Boolean, Choice, Frequency, Integer


@dataclass(frozen=True, kw_only=True)
class VerilogOptions(SpecTable):
    """Loading a spec turns `clock` into `clocks_per_sample`, so later steps read only that."""

    clocks_per_sample: int = key(
        Integer(1, limits.CLOCKS_PER_SAMPLE), "Clocks for each input sample; more share the multipliers.", 1
    )
    clock: float | None = key(
        Frequency(positive=True), "The clock's frequency, from which clocks_per_sample is worked out.", None
    )
    samples_per_clock: int = key(Integer(1, limits.SAMPLES_PER_CLOCK), "Input samples in each beat.", 1)
    multipliers: str = key(Choice("dsp", "shift-add"), "Real multipliers, or a graph of adders.", "dsp")
    backpressure: bool = key(Boolean(), "false drops both tready ports.", True)
    channels: int = key(Integer(1, limits.CHANNELS), "Channels, interleaved sample by sample (C too).", 1)
    reloadable: bool = key(Boolean(), "Add a port (and a C call) that writes new coefficients.", False)
    family: str | None = key(
        Choice(*FAMILIES), "The FPGA family to fit; with none, no vendor is assumed.", None
    )
    ports: str = key(
        Choice("plain", "axi"), '"axi" gives aclk, aresetn, whole bytes and a checked tlast.', "plain"
    )
    user_bits: int = key(Integer(0, 64), 'With ports = "axi", the width of a tuser that is carried along.', 0)
    registers: str = key(
        Choice("ports", "axi-lite"), '"axi-lite" gives one bus for every control and coefficient.', "ports"
    )
    reset: str = key(Choice("sync", "async"), '"async" clears the registers without a clock.', "sync")
    clock_enable: bool = key(Boolean(), "Add a port ce; a clock on which it is low does not count.", False)
    memories: str = key(
        Choice("inferred", "modules"), '"modules" puts each memory in a module, for a macro.', "inferred"
    )

    @property
    def target_family(self) -> Family | None:
        return FAMILIES[self.family] if self.family else None


class _CpuName(Choice):
    """Takes the short forms that --cpu takes, such as "M0+"."""

    def read(self, value: Any, where: str) -> str:
        return super().read(full_cpu_name(value) if isinstance(value, str) else value, where)


@dataclass(frozen=True, kw_only=True)
class COptions(SpecTable):
    cpu: str | None = key(_CpuName(*CPUS), "The core to choose for; the C then holds only its path.", None)
    optimize: str = key(Choice("speed", "size"), '"size" gives the least flash and RAM.', "speed")

    @property
    def core(self) -> Cpu | None:
        return cpu_named(self.cpu) if self.cpu else None
