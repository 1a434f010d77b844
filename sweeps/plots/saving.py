"""Writing figures to files, but never over a file that something else made."""

import io
import itertools
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from foodweb.errors import InputError
from foodweb.readers.files import resolve
from sweeps.analysis.writing import whole_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SIGNATURE = "foodweb-sweeps"


def png(figure: "Figure", dpi: int = 300) -> bytes:
    import matplotlib.pyplot as plt

    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # A label in a script that the font lacks.
        figure.savefig(buffer, format="png", dpi=dpi, metadata={"Software": SIGNATURE})
    plt.close(figure)
    return buffer.getvalue()


def beside(out: str, ending: str) -> Path:
    """A file named after a store: next to it, or in the working folder if the store is remote."""
    store = Path(out.rstrip("/").rpartition("/")[2]) if "://" in out else resolve(out)
    store = store if store.name not in ("", "..") else store.resolve()
    return store.with_name(store.name.removesuffix(".zarr") + ending)


def write(path: Path, content: bytes, *, over_anything: bool = False) -> None:
    try:
        if not over_anything and path.exists() and SIGNATURE.encode() not in path.read_bytes()[:1000]:
            raise InputError(f"{path} exists and was not made by foodweb; move it away, or name another file")
    except OSError as error:
        raise InputError(f"cannot write {path} ({error.strerror}); check the folder") from None
    with whole_file(path) as target:
        target.write_bytes(content)


def save_figure(dataset: xr.Dataset, recipes: Sequence[dict[str, Any]], out: str, tell: Callable[[str], None]) -> str:
    """Draw a study's figures beside its store, and name the files."""
    from sweeps.plots import choosing
    from sweeps.plots.panels import MOST_PANELS

    contents = [png(figure) for figure in choosing.figures(dataset, recipes, MOST_PANELS, tell)]
    contents = contents or [
        png(f) for f in itertools.islice(choosing.figures(dataset, choosing.suited(dataset), 6, tell), 1)
    ]
    written = []
    for n, content in enumerate(contents, 1):
        path = beside(out, ".png" if n == 1 else f"-{n}.png")
        try:
            write(path, content)
            written.append(str(path))
        except InputError as error:  # The results are stored; a figure is no reason to fail.
            tell(str(error))
    return ", ".join(written)
