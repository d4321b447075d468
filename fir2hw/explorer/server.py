"""The page's routes. They answer only this machine's own page, and read no path that a request names."""

import importlib.util
import re
import secrets
import socket
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from flask import Flask, Response, abort, request, send_file
from werkzeug.exceptions import HTTPException
from werkzeug.serving import BaseWSGIServer, WSGIRequestHandler, make_server

from fir2hw import limits
from fir2hw.emit.templates import template_folder
from fir2hw.errors import Fir2hwError, InputError
from fir2hw.explorer import answers, document, edits
from fir2hw.explorer.controls import controls_of
from fir2hw.explorer.jobs import Jobs, SupersededError
from fir2hw.explorer.rewriting import tables_of
from fir2hw.explorer.spans import plain_values
from fir2hw.pipeline.load import hints_of
from fir2hw.report.html import render_items

_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?")
_POLICY = (
    "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src data: blob:; frame-ancestors 'none'; form-action 'none'; base-uri 'none'"
)
# What a coefficient file may leave unsaid, and the label of the box that asks for it.
_QUESTIONS = {
    "column": "Column",
    "variable": "Variable",
    "file_bits": "Bits",
    "file_fraction_bits": "Fraction bits",
    "sets": "Sets",
    "feedback": "Feedback",
}
_TYPES = {".js": "text/javascript", ".css": "text/css", ".html": "text/html"}


def _assets() -> dict[str, Path]:
    """Every file that is ever served."""
    plotly = importlib.util.find_spec("plotly")
    if plotly is None or plotly.origin is None:
        raise ImportError(name="plotly")
    paths = [
        *(template_folder() / "explorer").iterdir(),
        template_folder() / "report" / "report.css",
        Path(plotly.origin).parent / "package_data" / "plotly.min.js",
    ]
    return {path.name: path for path in paths if path.suffix in _TYPES}


def _asked(name: str, kind: type, default: Any = None) -> Any:
    body = request.get_json()
    value = body.get(name, default) if isinstance(body, dict) else None
    if not isinstance(value, kind):
        abort(400, f"the request has no {name}")
    return value


def _state(text: str, notes: Sequence[str] = ()) -> dict[str, Any]:
    """The page's state for this text. A faulty spec is returned too, so that the user can correct it."""
    state: dict[str, Any] = {"toml": text, "notes": notes, "controls": None, "values": {}}
    spec = None
    try:
        spec = document.spec_of(text)
    except InputError as error:
        state["fault"] = _for_the_page(str(error))
    with suppress(InputError):
        state["controls"] = controls_of(tables_of(text), spec)
    # With these the page can still change values, should the server stop.
    with suppress(LookupError):
        state["values"] = plain_values(text) if state["controls"] else {}
    return state


def _for_the_page(message: str) -> str:
    """The message, with each command-line flag replaced by the label of the page's box for it."""
    for name, label in _QUESTIONS.items():
        flag = "--" + name.replace("_", "-")
        message = re.sub(rf"`?{flag}(?![\w-])(?: [A-Z_]+\b)?`?", f"the box “{label}”", message)
    return re.sub(r"\bpass the box", "fill in the box", message).replace("`", "")


def create_app(jobs: Jobs, text: str = document.STARTER, notes: Sequence[str] = ()) -> Flask:
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = limits.COEFFICIENT_FILE_BYTES
    app.json.sort_keys = False  # type: ignore[attr-defined]  # a table that the page copies keeps its order
    assets = _assets()
    run = secrets.token_hex(8)  # lets a page tell a new run on this port from the one that it knew

    @app.before_request
    def only_our_own_page() -> None:
        # Checking the Host header stops a foreign web page from reaching loopback by DNS rebinding.
        host = request.headers.get("Host", "")
        if (
            not _LOOPBACK.fullmatch(host)
            or request.headers.get("Origin", f"http://{host}") != f"http://{host}"
        ):
            abort(403, "the explorer answers only its own page, on this machine")

    @app.after_request
    def with_policy(response: Response) -> Response:
        response.headers.update({"Content-Security-Policy": _POLICY, "X-Content-Type-Options": "nosniff"})
        return response

    @app.errorhandler(Fir2hwError)
    def refused(error: Fir2hwError) -> tuple[dict[str, str], int]:
        return {"error": _for_the_page(str(error))}, 422

    @app.errorhandler(SupersededError)
    def superseded(error: SupersededError) -> tuple[dict[str, str], int]:
        return {"error": "a newer request took this one's place"}, 409

    @app.errorhandler(HTTPException)
    def failed(error: HTTPException) -> tuple[dict[str, Any], int]:
        too_large = f"that is larger than the limit of {limits.COEFFICIENT_FILE_BYTES >> 20} MiB"
        return {"error": too_large if error.code == 413 else error.description}, error.code or 500

    @app.errorhandler(RecursionError)
    def too_deep(error: RecursionError) -> tuple[dict[str, str], int]:
        return {"error": f"the request nests deeper than the limit of {limits.NESTING}"}, 400

    @app.get("/")
    @app.get("/<name>")
    def asset(name: str = "index.html") -> Response:
        path = assets.get(name) or abort(404)
        return send_file(path, _TYPES[path.suffix], max_age=0)

    @app.get("/api/start")
    def start() -> dict[str, Any]:
        return _state(text, notes) | {"run": run}

    @app.post("/api/edit")
    def edit() -> dict[str, Any]:
        outcome = edits.Outcome(_asked("toml", str))
        if asked := _asked("edit", dict, {}):
            try:
                outcome = edits.after(outcome.text, asked)
            except InputError as error:
                outcome = outcome._replace(notes=(f"That edit was not made: {error}.",))
        return _state(outcome.text, outcome.notes) | {"picked": outcome.picked, "run": run}

    @app.post("/api/open")
    def open_file() -> dict[str, Any] | tuple[dict[str, Any], int]:
        said = {key: request.args.get(key) or None for key in _QUESTIONS}
        name = (request.args.get("name") or "filter")[-200:]
        try:
            return _state(*document.opened(request.get_data(), name, hints_of(**said)))
        except InputError as error:
            asked = [
                key
                for key in _QUESTIONS
                if said[key] or re.search(f"--{key.replace('_', '-')}(?![\\w-])", str(error))
            ]
            return {
                "error": _for_the_page(str(error)),
                "asked": [[key, _QUESTIONS[key]] for key in asked],
            }, 422

    @app.post("/api/analyze")
    def analyze() -> Any:
        text, is_draft = _asked("toml", str), _asked("draft", bool, False)
        answer = jobs.run(_asked("page", str, ""), answers.analysis, text, is_draft)
        for stage in answer["stages"]:
            stage["details"] = render_items(stage["details"])
        return answer | {part: render_items(answer[part]) for part in ("headline", "warnings", "details")}

    @app.post("/api/build")
    def build() -> Response:
        with tempfile.TemporaryDirectory(prefix="fir2hw-") as scratch:
            built = jobs.run(("build", scratch), answers.built_archive, _asked("toml", str), Path(scratch))
        headers = {
            "Content-Disposition": f"attachment; filename={built['name']}.zip",
            "X-Verified": built["verdicts"],
        }
        return Response(built["data"], mimetype="application/zip", headers=headers)

    return app


class _QuietHandler(WSGIRequestHandler):
    def log_request(self, code: int | str = "-", size: int | str = "-") -> None:
        """Log nothing, since dragging a handle makes many routine requests."""


@contextmanager
def serving(port: int, text: str = document.STARTER, notes: Sequence[str] = ()) -> Iterator[BaseWSGIServer]:
    """A server that listens on loopback; port 0 is any that is free."""
    jobs = Jobs()
    app = create_app(jobs, text, notes)
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except (OSError, OverflowError) as error:
        raise InputError(
            f"cannot listen on port {port} ({error}); pick another, or leave out --port"
        ) from None
    with listener:
        server = make_server(
            "127.0.0.1", port, app, threaded=True, request_handler=_QuietHandler, fd=listener.fileno()
        )
        try:
            yield server
        finally:
            jobs.close()
            server.server_close()
