"""Writes the two pages that are made from the code: `make docs`."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import foodweb
import sweeps
from sweeps.accessor.study import StudyAccessor
from sweeps.commands.reference import reference_page
from sweeps.plots.accessor import Plots


def public() -> Iterator[tuple[str, Any]]:
    """Every public function and class, by the name under which a user meets it."""
    yield from ((f"sweeps.{name}", getattr(sweeps, name)) for name in reversed(sweeps.__all__))
    for prefix, owner in (("ds.study", StudyAccessor), ("ds.study.plot", Plots)):
        yield prefix, owner
        yield from (
            (f"{prefix}.{name}", x) for name, x in vars(owner).items() if inspect.isfunction(x) and name[0] != "_"
        )
    for module in (foodweb, foodweb.theory):
        found = ((f"{module.__name__}.{name}", getattr(module, name)) for name in module.__all__)
        yield from ((name, x) for name, x in found if not inspect.ismodule(x))


def _signature(thing: Any) -> str:
    if inspect.isclass(thing):
        return ""
    bare = [p.replace(annotation=p.empty) for p in inspect.signature(thing).parameters.values() if p.name != "self"]
    return str(inspect.Signature(bare))


def _section(title: str, body: str) -> str:
    if title == "Examples":
        return f"```pycon\n{body}\n```"
    entries = re.findall(r"(?m)^(\S.*)((?:\n    .*)*)", body)
    if not any(words for _, words in entries):
        return f"**{title}.** {body}"
    lines = [f"- `{head}`" + f": {' '.join(words.split())}" * bool(words) for head, words in entries]
    return f"**{title}**\n\n" + "\n".join(textwrap.fill(line, 120, subsequent_indent="  ") for line in lines)


def api_page() -> str:
    parts = [
        "# Python reference",
        "These names are the public interface, with those that the models' own pages give. Every other module is "
        "internal,\nand may change. `make docs` writes this page from the docstrings, which `help()` shows too.",
    ]
    for name, thing in public():
        opening, *rest = re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(thing) or "")
        parts += [
            f"## `{name}`",
            *[f"`{name.rpartition('.')[2]}{x}`" for x in [_signature(thing)] if x],
            opening.strip(),
        ]
        parts += [_section(title, body.strip("\n")) for title, body in zip(rest[::2], rest[1::2], strict=True)]
    return "\n\n".join(parts) + "\n"


PAGES = {"parameters.md": reference_page, "api.md": api_page}

if __name__ == "__main__":
    for file, make in PAGES.items():
        Path(__file__).with_name(file).write_text(make(), "utf-8", newline="\n")
