"""`fir2hw explore`."""

import argparse
import json
from pathlib import Path

from fir2hw.cli.common import add_json_argument, add_spec_arguments, file_flags
from fir2hw.errors import ToolError
from fir2hw.host import has_display


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_spec_arguments(parser, optional=True)
    parser.add_argument(
        "--port", type=int, default=0, help="the port on 127.0.0.1 (default: any that is free)"
    )
    parser.add_argument("--no-browser", action="store_true", help="only print the page's address")
    add_json_argument(parser)


def execute(args: argparse.Namespace) -> int:
    import importlib.util
    import threading
    import webbrowser

    for package in ("flask", "plotly"):
        if not importlib.util.find_spec(package):
            raise ToolError(
                f"the explorer needs {package}, which is not installed; run: pip install flask plotly"
            )
    from fir2hw.explorer.server import serving

    with serving(args.port, *_first_spec(args)) as server:
        url = f"http://127.0.0.1:{server.port}/"
        print(
            json.dumps({"url": url}) if args.json else f"The explorer is at {url} (Ctrl-C stops it)",
            flush=True,
        )
        if has_display() and not args.no_browser:
            threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
        server.serve_forever()
    return 0


def _first_spec(args: argparse.Namespace) -> tuple[str, list[str]]:
    from fir2hw import limits
    from fir2hw.explorer.document import STARTER, opened, spec_of
    from fir2hw.explorer.rewriting import edited
    from fir2hw.files.text import read_bytes, reading
    from fir2hw.pipeline.load import hints_of, parse_override

    overrides = dict(map(parse_override, args.set))
    if args.spec is None:
        spec_of(text := edited(STARTER, overrides))
        return text, []
    path, hints = Path(args.spec), hints_of(**file_flags(args))
    with reading(path):
        text, notes = opened(
            read_bytes(path, limits.COEFFICIENT_FILE_BYTES), path.name, hints, path.parent, overrides
        )
        spec_of(text)
    return text, notes
