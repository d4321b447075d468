"""A constant beside a filter, such as GAIN, which is applied only if the file shows how."""

from collections.abc import Sequence

from fir2hw.files.coefficients.contents import Contents, Variable


def stated_factor(
    constants: Sequence[Variable], levels: Sequence[float], contents: Contents, advice: str
) -> float:
    """What to multiply the filter by. `levels` are its gains without that, and `advice` says how a user would."""
    gains = {one.name[:40]: one.values[0].real for one in constants if one.values}
    gains = {name: gain for name, gain in gains.items() if 1e-18 < abs(gain) < 1e18 and gain != 1}
    for name, gain in gains.items():
        is_used_so = name in contents.divisors or "mkshape" in contents.text
        # Outside C, a gain that equals the filter's is usually what the filter was designed to have.
        is_constant = contents.format == "C array" or "#define" in contents.text or name == "GAIN"
        if (is_used_so and len(gains) == 1 and "gain" in name.lower()) or (
            is_constant and any(abs(level / gain - 1) < 0.01 for level in levels)
        ):
            contents.remarks.append(f"divided by {name}")
            return 1 / gain
        if any(abs(level * gain - 1) < 0.02 for level in levels):
            contents.remarks.append(f"multiplied by {name}")
            return gain
    for name in [*gains, *(one.name[:40] for one in constants if one.fault)][:1]:
        contents.warnings.append(
            f"the file's {name} is not applied; if it should be, {advice} it or its inverse"
        )
    return 1
