"""The exceptions that fir2hw raises on purpose; each maps to an exit status."""


class Fir2hwError(Exception):
    """Something the user can act on. The message names the cause and the way out."""

    exit_status = 2


class InputError(Fir2hwError, ValueError):
    """A spec, a file or an argument is wrong, or past a limit."""


class ToolError(Fir2hwError):
    """A compiler, a simulator or another outside program is missing or broke."""


class SpecNotMetError(Fir2hwError):
    """The spec is well formed, but no filter or format within the limits meets it."""

    exit_status = 1
