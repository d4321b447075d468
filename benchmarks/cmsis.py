"""CMSIS-DSP as a peer: its C sources come from the `cmsisdsp` source distribution, into the user's cache.

image = build_image("cortex-m4", [*cmsis_sources("arm_fir_q15", "arm_fir_init_q15")], cmsis_flags())
"""

import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import platformdirs

VERSION = "1.10.3"

# What CMSIS-DSP wants of CMSIS-Core, from the compiler's own intrinsics.
_COMPILER_HEADER = r"""
#pragma once
#include <stdint.h>
#define __STATIC_INLINE static inline
#define __STATIC_FORCEINLINE static inline __attribute__((always_inline))
#define __INLINE inline
#define __ASM __asm__
#define __WEAK __attribute__((weak))
#define __ALIGNED(n) __attribute__((aligned(n)))
#define __RESTRICT __restrict
#define __CLZ(x) ((x) ? (uint8_t)__builtin_clz(x) : 32u)
__STATIC_FORCEINLINE uint32_t __ROR(uint32_t x, uint32_t n) { return (x >> n % 32u) | (x << (32u - n) % 32u); }
#if defined(__ARM_FEATURE_DSP)
#include <arm_acle.h>
#define __SSAT(x, bits) __ssat(x, bits)
#define __USAT(x, bits) __usat(x, bits)
#define __PKHBT(a, b, n) ({ uint32_t r; __asm__("pkhbt %0, %1, %2, lsl %3" : "=r"(r) : "r"(a), "r"(b), "I"(n)); r; })
#define __PKHTB(a, b, n) ({ uint32_t r; \
    if ((n) == 0) __asm__("pkhtb %0, %1, %2" : "=r"(r) : "r"(a), "r"(b)); \
    else __asm__("pkhtb %0, %1, %2, asr %3" : "=r"(r) : "r"(a), "r"(b), "I"(n)); r; })
#define __SMMLA(a, b, c) ({ int32_t r; __asm__("smmla %0, %1, %2, %3" : "=r"(r) : "r"(a), "r"(b), "r"(c)); r; })
/* With the halves as two operands, gcc moves far fewer registers than with the intrinsic. */
#define LONG_DUAL(instruction, a, b, sum) ({ union { uint64_t whole; uint32_t half[2]; } u = {sum}; \
    __asm__ volatile(instruction " %0, %1, %2, %3" : "+r"(u.half[0]), "+r"(u.half[1]) : "r"(a), "r"(b)); u.whole; })
#define __SMLALD(a, b, sum) LONG_DUAL("smlald", a, b, sum)
#define __SMLALDX(a, b, sum) LONG_DUAL("smlaldx", a, b, sum)
INTRINSICS
#else
__STATIC_FORCEINLINE int32_t __SSAT(int32_t x, uint32_t bits)
{
    const int32_t most = (int32_t)((1u << (bits - 1u)) - 1u);
    return x > most ? most : x < -1 - most ? -1 - most : x;
}
__STATIC_FORCEINLINE uint32_t __USAT(int32_t x, uint32_t bits)
{
    const uint32_t most = (1u << bits) - 1u;
    return x > (int32_t)most ? most : x < 0 ? 0u : (uint32_t)x;
}
#endif
"""
_INTRINSICS = """
qadd qsub qadd8 qsub8 qadd16 qsub16 qasx qsax shadd16 shsub16 shasx shsax
smuad smuadx smusd smusdx smlad smladx smlsd smlsdx sxtb16
"""


def cmsis_root() -> Path:
    """The unpacked sources; pip gets them on the first call."""
    root = platformdirs.user_cache_path("fir2hw") / "benchmarks" / f"cmsisdsp-{VERSION}"
    if not root.is_dir():
        print(
            f"Getting the sources of cmsisdsp {VERSION} with pip; this takes a minute, once.", file=sys.stderr
        )
        root.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=root.parent) as scratch:
            pip = [sys.executable, "-m", "pip", "download", "--quiet", "--no-deps", "--no-binary", "cmsisdsp"]
            subprocess.run([*pip, "--dest", scratch, f"cmsisdsp=={VERSION}"], check=True)
            with tarfile.open(next(Path(scratch).glob("*.tar.gz"))) as archive:
                archive.extractall(scratch, filter="data")
            (Path(scratch) / root.name).rename(root)
    defines = "\n".join(f"#define __{name.upper()} __{name}" for name in _INTRINSICS.split())
    header, text = root / "Include" / "cmsis_compiler.h", _COMPILER_HEADER.replace("INTRINSICS", defines)
    if not header.exists() or header.read_text() != text:
        header.write_text(text)
    return root


def cmsis_sources(*names: str) -> list[Path]:
    """The files of these names, less ".c", such as arm_fir_q15 or arm_common_tables."""
    return [next((cmsis_root() / "Source").rglob(f"{name}.c")) for name in names]


def cmsis_flags(optimize: str = "-O3", *, unroll: bool = True) -> list[str]:
    """The flags that CMSIS-DSP's own documentation gives for speed."""
    root = cmsis_root()
    return [
        optimize,
        "-ffast-math",
        *["-DARM_MATH_LOOPUNROLL"] * unroll,
        f"-I{root / 'Include'}",
        f"-I{root / 'PrivateInclude'}",
    ]
