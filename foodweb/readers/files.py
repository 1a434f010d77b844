"""From a path to bytes and text, within limits, with a record of what was guessed on the way."""

import codecs
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, NoReturn

from foodweb.errors import InputError, did_you_mean
from foodweb.readers.choices import Choices

EACH = "each"
"""As `select`: every web of a collection."""
MOST_BYTES = 256 * 2**20
MOST_SPECIES = 20_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Windows-1252, with its five unassigned bytes kept distinct so that no two labels become one.
_WESTERN = "".join(bytes([n]).decode("cp1252", "ignore") or chr(n) for n in range(256))


class Several(InputError):
    """A source holds several webs, and one was needed."""

    names: Sequence[str] = ()
    covariates: dict[str, dict[str, float | str]] | None = None


class Taken(NamedTuple):
    heading: str
    meaning: str | None
    """None for a column that was ignored."""


@dataclass
class Reading:
    """One act of reading: what to call the source in messages, and all that was merged, dropped or guessed."""

    name: str
    notes: list[str] = field(default_factory=list)
    weighted: bool = False
    """Whether the weights of links are wanted, and so must be exact, or only which of them are zero."""
    choices: Choices = field(default_factory=Choices)
    met: set[str] = field(default_factory=set)
    """The choices that a table has followed."""
    taken: dict[str, list[Taken]] = field(default_factory=dict)
    """For the table of links, and that of nodes, what each column was taken as."""
    may_be_shared: bool = False
    """Whether `select` may name a site of another table, so that a source without parts serves every site."""
    is_shared: bool = False
    parts: tuple[Sequence[str], str] | None = None
    """The sheets or objects of a file, and what they are called, if `select` was passed on to the one that fits."""

    def note(self, text: str) -> None:
        if (note := f"{self.name}: {text}") not in self.notes:
            self.notes.append(note)

    def refuse(self, cause: str, line: int | None = None) -> NoReturn:
        raise InputError(f"{self.name}{f', line {line}' if line else ''}: {cause}") from None

    @contextmanager
    def parsing(self, kind: str) -> Iterator[None]:
        """Libraries raise all manner of things on a damaged file."""
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            detail = " ".join(str(error).split())[:100] or type(error).__name__
            self.refuse(f"not a readable {kind} file ({detail}); save it again, or as CSV")

    def check_bytes(self, size: int) -> None:
        if size > MOST_BYTES:
            self.refuse(f"holds more than the limit of {MOST_BYTES >> 20} MB; keep one web in it, as an edge list")

    def check_species(self, count: int) -> None:
        if count > MOST_SPECIES:
            self.refuse(f"has more than the limit of {MOST_SPECIES:,} species; use a part of the web")

    def choose(self, options: Sequence[str], select: str | None, what: str) -> str:
        """The one of several webs, sheets or objects in a file that `select` names."""
        if select is None and len(options) == 1:
            return options[0]
        if select is None or (select == EACH and EACH not in options):
            fix = "pick one with select=NAME, or run them all with select=each"
            several = Several(f"{self.name}: holds {len(options)} {what} ({some(options)}); {fix}")
            several.names = options
            raise several
        matches = [select] if select in options else [o for o in options if o.casefold() == select.casefold()]
        if len(matches) != 1:
            self.refuse(f"none of its {what} is called {select!r}; {did_you_mean(select, options)[:300]}")
        return matches[0]

    def check_single(self, select: str | None) -> None:
        self.is_shared = select is not None
        if select is None or self.may_be_shared:
            return
        if self.choices.by is not None:
            self.check_choices()
        if self.parts is not None:
            self.choose(self.parts[0], select, self.parts[1])
        self.refuse(f"has no named parts for select={select} to pick from; leave select out, or split it with by=")

    def check_choices(self) -> None:
        """A choice that changed nothing is most likely mistyped."""
        if cause := self.choices.unmet(self.met):
            headings = [column.heading for table in self.taken.values() for column in table]
            self.refuse(cause + (f"; the columns are {some(headings, 60)}" if headings and "; " not in cause else ""))


def some(names: Iterable[str], most: int = 6) -> str:
    """The first few of a list, for a message."""
    listed = [name[:40] for name in names]
    return ", ".join(listed[:most]) + (f" and {len(listed) - most} more" if len(listed) > most else "")


def resolve(path: str | os.PathLike[str]) -> Path:
    return Path(os.path.expanduser(path))  # noqa: PTH111  (Path.expanduser raises on a name like "~web.csv")


def read_bytes(path: Path, reading: Reading) -> bytes:
    try:
        reading.check_bytes(path.stat().st_size)
        with path.open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except FileNotFoundError:
        reading.refuse(f"no such file in {path.absolute().parent}; check the path")
    except IsADirectoryError:
        reading.refuse("is a folder; name a file in it")
    except OSError as error:
        reading.refuse(f"cannot be read ({error.strerror}); check the path and its permissions")
    reading.check_bytes(len(content))
    return content


def decode(content: bytes, reading: Reading) -> str:
    """Text in any Unicode encoding or a one-byte code page, with plain line ends and no byte-order mark."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    even, odd = content[0:400:2].count(0), content[1:400:2].count(0)
    if encoding == "utf-8" and max(even, odd) > len(content[:400]) / 5:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            reading.refuse("is not whole UTF-16 text; save it again as UTF-8")
        # Line by line, because a row pasted from elsewhere must not garble the labels of the others.
        text = "\n".join(_decode_line(line) for line in content.splitlines())
        reading.note("is not UTF-8, and was read as Windows-1252; accents in names may be wrong")
    text = text.replace("\ufeff", "").rstrip("\x1a\0").replace("\r\r\n", "\n").replace("\r\n", "\n")
    if "\0" in text:
        reading.refuse("is not text, nor a format that is known here; save it as CSV")
    return text.replace("\r", "\n")


def _decode_line(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return codecs.charmap_decode(line, "strict", _WESTERN)[0]
