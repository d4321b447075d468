"""The outcome of checking each language against the model."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Verdict:
    """`detail` says what was run, or the first mismatch, or how to get the missing tool."""

    status: Literal["passed", "failed", "skipped"]
    detail: str


class Verdicts(dict[str, Verdict]):
    """A verdict for each language."""

    @property
    def checked(self) -> bool:
        """False if every check was skipped."""
        return any(verdict.status != "skipped" for verdict in self.values())

    @property
    def ok(self) -> bool:
        """True if something was checked, and nothing failed."""
        return self.checked and all(verdict.status != "failed" for verdict in self.values())
