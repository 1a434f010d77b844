"""The data of Barabás, Michalska-Smith & Allesina (2017). It states no licence, so it is fetched, not shipped."""

import hashlib
import os
from pathlib import Path

from foodweb.errors import InputError
from foodweb.readers.files import resolve

SOURCE = "https://raw.githubusercontent.com/dysordys/diagonal/8b8b2cd9faee10f2efdbfcda463c95a108784b0c/"
CHECKSUMS = {
    path: checksum for checksum, path in map(str.split, Path(__file__).with_suffix(".sha256").read_text().splitlines())
}

WEBS = {Path(path).stem: path for path in CHECKSUMS if Path(path).parent.name == "EmpiricalWebs"}
MATRICES = {Path(path).stem.removesuffix("_sorted").lower(): path for path in CHECKSUMS if "Ecopath" in path}
REVERSED = {
    "serengeti": "the published file has its plants as top predators, and is read as the papers read it. That leaves "
    "the abscissa's law alone with direct effects, but not trophic levels or indirect effects; rows=consumers turns "
    "it round"
}
"""Published webs whose rows are consumers."""
PAIRS = {g: f"Distributions/distr-g{round(100 * g)}.RData" for g in (-0.55, -0.75, -0.95)}
WEBS_WITH_MASSES = {
    Path(path).parent.name: (path, path.replace("data.txt", "bodymass.txt"))
    for path in CHECKSUMS
    if path.endswith("/data.txt")
}

EXAMPLE = "invented_lake"
"""An invented web with biomasses. It ships with the package."""
EXAMPLE_LINKS, EXAMPLE_NODES = (
    Path(__file__).parent / "measured" / "example" / f"lake_{part}.csv" for part in ("links", "nodes")
)
EXAMPLE_SITES = "invented_ponds"
"""Thirty invented webs along a gradient, which a column headed pond tells apart."""
POND_LINKS, POND_NODES, POND_SITES = (
    EXAMPLE_LINKS.with_name(f"pond_{part}.csv") for part in ("links", "nodes", "sites")
)
EXAMPLE_FIT = "invented_gut"
"""An invented Lotka–Volterra model of eight microbes, with growth rates and standard errors."""
EXAMPLE_FIT_MATRIX, EXAMPLE_FIT_ERRORS = (
    Path(__file__).parent / "equilibria" / "example" / f"gut_{part}.csv" for part in ("model", "errors")
)


def folder() -> Path:
    """FOODWEB_DATA, which is only read; or else the cache that downloads fill."""
    if own := os.environ.get("FOODWEB_DATA"):
        return resolve(own)
    import pooch

    return Path(pooch.os_cache("foodweb-sweeps"))


def is_present(path: str) -> bool:
    file = folder() / path
    return file.is_file() and hashlib.sha256(file.read_bytes()).hexdigest() == CHECKSUMS[path]


def fetch(path: str) -> Path:
    """The local copy of one published file, checked by its SHA-256."""
    file = folder() / path
    if is_present(path):
        return file
    if os.environ.get("FOODWEB_DATA"):
        fault = "differs from the published file" if file.exists() else "is missing"
        raise InputError(f"{file} {fault}; point FOODWEB_DATA at a whole copy, or unset it to download")
    import pooch

    pooch.get_logger().setLevel("WARNING")
    try:
        pooch.retrieve(SOURCE + path, CHECKSUMS[path], fname=file.name, path=file.parent)
    except (OSError, ValueError) as error:
        fault = "its checksum is wrong" if "SHA256" in str(error) else type(error).__name__
        raise InputError(
            f"cannot download {path} ({fault}); run `foodweb data fetch` on a machine that is online, "
            "and set FOODWEB_DATA to a copy of the folder that it names"
        ) from None
    return file
