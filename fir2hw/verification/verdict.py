"""The outcome of checking one language against the model."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Verdict:
    """`detail` says what was run, or the first mismatch, or how to get the missing tool."""

    status: Literal["passed", "failed", "skipped"]
    detail: str
