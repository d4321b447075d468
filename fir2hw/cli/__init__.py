"""Arguments and exit statuses; the only place that prints.

A command is a module with `add_arguments(parser)` and `execute(args) -> int`. It imports the steps inside
`execute`, so that --help is quick.
"""

from fir2hw.cli.main import main

__all__ = ["main"]
