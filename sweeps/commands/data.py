"""`foodweb data`: the published webs, matrices and pairs."""

from foodweb import published
from foodweb.errors import InputError, did_you_mean
from sweeps.commands import Parser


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


def main(given: list[str]) -> int:
    parser = Parser(prog="foodweb data", description="The data of Barabás, Michalska-Smith & Allesina (2017).")
    parser.add_argument("action", choices=["list", "fetch"], nargs="?", default="list")
    parser.add_argument("names", nargs="*", help="which ones; all by default")
    found, files = parser.parse_args(given), _files()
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
