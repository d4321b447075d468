"""Sections as one HTML page that works offline, or as a fragment for a notebook."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import groupby
from typing import Any

import jinja2
from markupsafe import Markup, escape

from fir2hw.emit.templates import template_folder
from fir2hw.errors import InputError
from fir2hw.report.diagram import cells, least_width, rails
from fir2hw.report.document import Item, Plot, Section, Text, numeric_columns, opening, without_exponents
from fir2hw.report.plots import plot_svg
from fir2hw.report.series import colours
from fir2hw.version import __version__

_END_OF_SECTIONS = "<!-- end of sections -->"
_END_OF_LINKS = "<!-- end of links -->"


def render_page(name: str, sections: Sequence[Section], warnings: Sequence[str] = ()) -> str:
    return _environment().get_template("page.html").render(name=name, sections=sections, warnings=warnings)


def render_fragment(name: str, sections: Sequence[Section], warnings: Sequence[str] = ()) -> str:
    """For a notebook: the opening sections and the first with a plot are open, and the others fold away."""
    plotted = next((s for s in sections if any(isinstance(item, Plot) for item in s.items)), None)
    opened = [place < opening(sections) or section is plotted for place, section in enumerate(sections)]
    template = _environment().get_template("fragment.html")
    return template.render(name=name, sections=sections, opened=opened, warnings=warnings)


def render_items(items: Sequence[Item]) -> str:
    """The items without a page around them, for a page that includes report.css itself."""
    return str(_parts().items(items))


def with_section(page: str, section: Section) -> str:
    """A generated page with this section replacing the one of the same title, or else added at the end."""
    if _END_OF_SECTIONS not in page:
        raise InputError("report.html is not as fir2hw wrote it; build again to restore it")
    anchor, text = _anchor(section.title), str(_parts().page_section(section))
    old = re.search(f'<section id="{anchor}">.*?</section>', page, re.DOTALL)
    if old:
        return page[: old.start()] + text + page[old.end() :]
    page = page.replace(_END_OF_LINKS, f"{_parts().link(section)}\n{_END_OF_LINKS}")
    return page.replace(_END_OF_SECTIONS, f"{text}\n{_END_OF_SECTIONS}")


def _anchor(title: str) -> str:
    plain = re.fullmatch(r"[A-Z][a-z0-9 ]*", title)
    return (
        title.lower().replace(" ", "-")
        if plain
        else "s" + hashlib.sha256(ascii(title).encode()).hexdigest()[:8]
    )


def _runs(items: Sequence[Item]) -> list[tuple[str, list[Item]]]:
    """Group consecutive items of the same type, so that plots can share a grid."""
    return [(kind, list(run)) for kind, run in groupby(items, lambda item: type(item).__name__)]


def _in_rows(plots: Sequence[Plot]) -> list[Plot]:
    """Lay the plots out two to a row. A plot that would be alone in its row takes the full width."""
    placed: list[Plot] = []
    for wide, group in groupby(plots, lambda plot: plot.wide):
        run = list(group)
        if not wide and len(run) % 2 and not run[-1].square:
            run[-1] = replace(run[-1], wide=True)
        placed += run
    return placed


def _legend(plot: Plot) -> list[tuple[str, str, str]]:
    entries = {
        series.label: (series.label, series.style, colour)
        for series, colour in zip(plot.series, colours(plot.series), strict=True)
        if series.label
    }
    return list(entries.values())


def _prose(text: str) -> Markup:
    """Escaped text, in which what stands between backticks is set as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(without_exponents(text)))))


def _parts() -> Any:
    return _environment().get_template("parts.html").module


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(template_folder() / "report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["prose"] = _prose
    environment.globals.update(
        version=__version__,
        anchor=_anchor,
        runs=_runs,
        in_rows=_in_rows,
        legend=_legend,
        cells=cells,
        rails=rails,
        least_width=least_width,
        opening=opening,
        svg=lambda plot, wide: Markup(plot_svg(plot, wide)),
        numeric_columns=numeric_columns,
        as_text=lambda cell: cell if isinstance(cell, Text) else Text(str(cell)),
    )
    return environment
