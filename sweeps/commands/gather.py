"""`foodweb gather`: join the parts of a study."""

import json

from foodweb.errors import InputError
from foodweb_store.location import Location
from foodweb_store.reader import open_store
from sweeps.analysis.completeness import completeness
from sweeps.commands import Parser, tell
from sweeps.commands.closing import summary
from sweeps.commands.parts import parts_lines, parts_of
from sweeps.studies.parts.gathering import gather


def main(given: list[str]) -> int:
    parser = Parser(
        prog="foodweb gather",
        usage="foodweb gather OUT [accept_changes=true]",
        description="Join the parts in OUT.parts into OUT. It is safe to repeat, and while parts still run.",
    )
    parser.add_argument("words", nargs="+", help="the `out` that the parts were given")
    words = parser.parse_args(given).words
    outs = [word.removeprefix("out=") for word in words if not word.startswith("accept_changes=")]
    if len(outs) != 1:
        raise InputError("gather takes the one `out` that the parts were given; write `foodweb gather study.zarr`")
    out = outs[0].rstrip("/").removesuffix(".parts") if parts_of(outs[0]) is None else outs[0]
    gather(out, tell, "accept_changes=true" in map(str.lower, words))
    parts, store = parts_of(out), open_store(Location(out))
    assert parts is not None
    lines = parts_lines(out, parts)
    if store is None:
        print("nothing to gather yet", *lines, sep="\n")
        return 0
    found = completeness(out)
    if parts.finished < parts.count:
        print(f"store: {out} ({found.done:,} samples done, {found.pending:,} pending, {found.failed:,} failed)")
        print(*lines, sep="\n")
    else:
        figure = json.loads(store.attributes["figure"])
        print(*lines, "", summary(out, "gathered", found.failed > 0, figure), sep="\n")
    return int(found.failed > 0)
