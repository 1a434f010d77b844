"""`foodweb merge`: one store from several."""

from foodweb.errors import InputError
from sweeps.analysis.completeness import completeness
from sweeps.commands import Parser
from sweeps.studies.merging import merge


def main(given: list[str]) -> int:
    parser = Parser(
        prog="foodweb merge",
        usage="foodweb merge STORE STORE [STORE ...] out=NEW [accept_changes=true]",
        description="Join stores that agree on their settings into a new one. They are not changed.",
    )
    parser.add_argument("words", nargs="+", help="the stores, and out=NEW")
    words = parser.parse_args(given).words
    keys = dict(word.split("=", 1) for word in words if word.startswith(("out=", "accept_changes=")))
    stores = [word for word in words if not word.startswith(("out=", "accept_changes="))]
    if len(stores) < 2 or not keys.get("out"):
        raise InputError(
            "merge needs two stores or more, and a new one; write `foodweb merge A.zarr B.zarr out=C.zarr`"
        )
    merge(stores, keys["out"], keys.get("accept_changes", "").lower() == "true")
    found = completeness(keys["out"])
    print(f"store: {keys['out']} ({found.done:,} samples done, {found.pending:,} pending, {found.failed:,} failed)")
    if found.pending:
        print(f"to finish: {found.command}")
    return 0
