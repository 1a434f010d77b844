"""`foodweb data`: the published webs, matrices and pairs."""

from pathlib import Path

from foodweb import published
from foodweb.errors import InputError, did_you_mean
from sweeps.analysis.writing import whole_file
from sweeps.commands import Parser

_EXAMPLE = "`example` writes an invented web with biomasses, and an invented set of sites, here as CSV files"


def _files() -> dict[str, tuple[str, tuple[str, ...]]]:
    """By name: how to use it, and its files."""
    return (
        {name: (f"web={name}", (path,)) for name, path in published.WEBS.items()}
        | {name: (f"matrix={name}", (path,)) for name, path in published.MATRICES.items()}
        | {f"pairs{g}": (f"pairs=published g={g}", (path,)) for g, path in published.PAIRS.items()}
        | {
            f"{name}_masses": (f"experiment=damuth web={name}", paths)
            for name, paths in published.WEBS_WITH_MASSES.items()
        }
    )


def _copy_example() -> int:
    lake = published.EXAMPLE_LINKS, published.EXAMPLE_NODES
    ponds = published.POND_LINKS, published.POND_NODES, published.POND_SITES
    gut = published.EXAMPLE_FIT_MATRIX, published.EXAMPLE_FIT_ERRORS
    copies = {Path(file.name): file.read_bytes() for file in (*lake, *ponds, *gut)}
    try:
        for copy, content in copies.items():
            if copy.exists() and copy.read_bytes() != content:
                raise InputError(f"{copy} exists and differs from the example; move it away first")
        for copy, content in copies.items():
            with whole_file(copy) as target:
                target.write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write here ({error.strerror}); change to a folder of your own") from None
    links, nodes, pond_links, pond_nodes, sites, model, errors = copies
    print(f"wrote {links} and {nodes}; try `foodweb run study=measured web={links} nodes={nodes}`")
    print(
        f"wrote {pond_links}, {pond_nodes} and {sites}; try "
        f"`foodweb run study=gradient web={pond_links} by=pond sites={sites} covariate=altitude`"
    )
    print(f"wrote {model} and {errors}; try `foodweb run study=fitted matrix={model} errors={errors}`")
    return 0


def main(given: list[str]) -> int:
    parser = Parser(prog="foodweb data", description="The data of Barabás, Michalska-Smith & Allesina (2017).")
    parser.add_argument("action", choices=["list", "fetch", "example"], nargs="?", default="list", help=_EXAMPLE)
    parser.add_argument("names", nargs="*", help="which ones; all by default")
    found, files = parser.parse_args(given), _files()
    if found.action == "example":
        return _copy_example()
    for name in found.names:
        if name not in files:
            raise InputError(f"no published data are called {name}; {did_you_mean(name, files)}")
    for name in found.names or files:
        use, paths = files[name]
        if found.action == "fetch":
            for path in paths:
                published.fetch(path)
        print(f"{name:22}{'present' if all(map(published.is_present, paths)) else 'not fetched':13}{use}")
    print(f"\nfolder: {published.folder()}")
    return 0
