"""Prints parts as one .c file. It holds the forms that its cores can use, each after the helpers that it needs."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

from fir2hw.cores import PATHS, CodePath
from fir2hw.emit.c.unit import Code, Helper, Names, Part, Paths
from fir2hw.emit.templates import render, render_block

_Form = TypeVar("_Form", Code, Helper)
_IN_FLASH = (
    "const IN_FLASH "  # marks tables, and pointers into them; only code that may run on an AVR keeps it
)


def _is_limited(form: Code | Helper) -> bool:
    return isinstance(form, Code) and bool(form.condition)


def _condition(form: Code) -> str:
    paths = " || ".join(f"defined({path.macro})" for path in form.paths)
    paths = f"({paths})" if form.condition and len(form.paths) > 1 else paths
    return " && ".join(filter(None, (paths, form.condition)))


class SourceFile:
    """A .c file that may hold code for `paths`. If they all belong to one core, each part keeps only its best form."""

    def __init__(self, names: Names, paths: Paths, has_one_core: bool) -> None:
        self._names, self._allowed, self._has_one_core = names, paths, has_one_core
        self._sections: list[tuple[str, str]] = []  # a preprocessor condition, and the text under it
        self._helpers: set[Helper] = set()
        self._macros: dict[str, None] = {}
        self._used: set[CodePath] = set()

    @property
    def paths(self) -> list[CodePath]:
        return [path for path in PATHS if path in self._used]

    def add(self, part: Part) -> None:
        """Add a part. Its plain C form comes first, since that shows what the tuned forms compute."""
        forms = self._usable(part)
        tuned = [form for form in forms if form.paths]
        plain = [form for form in forms if not form.paths]
        if tuned and plain and not plain[0].condition:
            taken = dict.fromkeys(path for form in tuned for path in form.paths)
            self._add_forms([replace(plain[0], condition=" && ".join(f"!defined({p.macro})" for p in taken))])
            # A form with no text says that its paths need none of this part.
            spared = [f"!defined({path.macro})" for form in tuned if not form.text for path in form.paths]
            forms = [
                replace(form, condition=" && ".join(filter(None, [form.condition, *spared])))
                for form in tuned
                if form.text
            ]
        self._add_forms(forms)

    def text(self) -> str:
        merged: list[tuple[str, str]] = []
        for condition, text in self._sections:
            if merged and condition == merged[-1][0]:
                merged[-1] = condition, f"{merged[-1][1]}\n\n{text}"
            else:
                merged.append((condition, text))
        in_flash = ["IN_FLASH"] if any(_IN_FLASH in text for _, text in merged) else []
        macros = [*(path.macro for path in self.paths), *in_flash, *self._macros]
        return render(
            "c/source.c.j2",
            n=self._names,
            paths=self.paths,
            has_one_core=self._has_one_core,
            sections=merged,
            macros=macros,
        )

    def _usable(self, forms: Iterable[_Form]) -> list[_Form]:
        usable: list[_Form] = []
        for form in forms:
            paths = tuple(path for path in form.paths if path in self._allowed)
            if not form.paths or (
                paths and not (self._has_one_core and usable and not _is_limited(usable[-1]))
            ):
                usable.append(replace(form, paths=paths))
        return usable

    def _add_helper(self, helper: Helper) -> None:
        if helper in self._helpers:
            return
        self._helpers.add(helper)
        forms = self._usable([*helper.tuned, helper])
        texts = [
            f.text or render_block(f"c/helpers/{f.template}.c.j2", f.block, h=self._names) for f in forms
        ]
        self._add_forms(
            [
                Code(text, f.needs, f.paths, helper.macros + f.macros)
                for f, text in zip(forms, texts, strict=True)
            ]
        )

    def _add_forms(self, forms: Sequence[Code]) -> None:
        is_other_core = self._has_one_core and bool(self._allowed)  # only the AVR has no path of its own
        forms = [
            replace(form, text=form.text.replace(_IN_FLASH, "const "))
            if form.paths or is_other_core
            else form
            for form in forms
        ]
        for form in forms:
            for helper in form.needs:
                self._add_helper(helper)
            self._macros |= dict.fromkeys(form.macros)
            self._used.update(form.paths)
        conditions = [_condition(form) for form in forms]
        if len(forms) == 1:
            self._sections.append((conditions[0], forms[0].text.strip("\n")))
        elif forms:
            lines: list[str] = []
            for condition, form in zip(conditions, forms, strict=True):
                lines += [
                    f"#{'elif' if lines else 'if'} {condition}" if condition else "#else",
                    form.text.strip("\n"),
                ]
            self._sections.append(("", "\n".join([*lines, "#endif"])))
