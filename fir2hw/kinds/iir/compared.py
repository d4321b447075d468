"""Recursive designs as rows of `design --compare`."""

from typing import Any

import numpy as np

from fir2hw.analysis.target import Target
from fir2hw.errors import Fir2hwError, InputError
from fir2hw.kinds.iir.choices import IirChoices
from fir2hw.kinds.iir.table import IIR_METHODS, Iir
from fir2hw.kinds.iir.terms import multiplies_per_input
from fir2hw.spec.fixed import Fixed


def iir_rows(target: Target) -> list[dict[str, Any]]:
    """Each method's lowest order. There are none for bands that no classical design has."""
    tables = {f"IIR, {method}": Iir(method=method) for method in IIR_METHODS}
    tables["IIR, elliptic allpass pair"] = Iir(structure="allpass-pair")
    rows: list[dict[str, Any]] = []
    for name, table in tables.items():
        choices = IirChoices(table, target, Fixed(quantizer="round"), "filter")
        try:
            attempt = choices.attempt(choices.ideal, 32)
        except InputError:
            continue
        except Fir2hwError as error:
            rows.append({"method": name, "note": str(error)})
            continue
        if attempt:
            passbands = [
                np.linspace(zone.start, zone.stop, 201)[1:-1] for zone in target.zones if not zone.is_stop
            ]
            delays = attempt.ideal.group_delay(np.concatenate(passbands))
            block = attempt.block
            rows.append(
                {
                    "method": name,
                    "order": attempt.ideal.order,
                    "multipliers": int(multiplies_per_input(block)),
                    "memory": attempt.ideal.order + 2,  # the input's history, and each section's
                    "delay": float(delays.mean()),
                    "delay_spread": float(np.ptp(delays)),
                    "weighted_error": target.weighted_error(attempt.deviations),
                    "meets_spec": attempt.meets,
                }
            )
    return rows
