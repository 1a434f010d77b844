"""`foodweb export`: a study as a table, or as NetCDF."""

from pathlib import Path

from foodweb.errors import InputError
from sweeps.analysis import export
from sweeps.analysis.completeness import completeness
from sweeps.analysis.dataset import open_to_read
from sweeps.analysis.statistics import variable
from sweeps.commands import Parser, tell

_WRITERS = {".csv": export.to_csv, ".xlsx": export.to_xlsx, ".nc": export.to_netcdf}


def main(given: list[str]) -> int:
    parser = Parser(prog="foodweb export", description="Write a study for R, a spreadsheet, or any reader of NetCDF.")
    parser.add_argument("store")
    parser.add_argument("file", help="its ending chooses the format: .csv, .xlsx or .nc")
    parser.add_argument("--summary", action="store_true", help="a row for each cell: mean, interval, deviation, count")
    parser.add_argument("--measure", action="append", help="only this measure; may be repeated")
    found = parser.parse_args(given)
    if (ending := Path(found.file).suffix.lower()) not in _WRITERS:
        raise InputError(f"{found.file} does not say what to write; end it with {', '.join(_WRITERS)}")
    dataset, state = open_to_read(found.store), completeness(found.store)
    if found.measure:
        dataset = dataset[[*dict.fromkeys([*(variable(dataset, name).name for name in found.measure), "status"])]]
    absent = export.left_out(dataset) if ending == ".csv" else []
    dataset = dataset.drop_vars(absent)
    _WRITERS[ending](export.summary(dataset) if found.summary else dataset, found.file)
    for name in absent:
        tell(
            f"{name} has several values for each sample, so it is not in {found.file}; "
            f"export it with --measure {name}, or as .xlsx or .nc"
        )
    if state.pending or state.failed:
        tell(
            f"{state.pending:,} samples are pending and {state.failed:,} failed; "
            "the file has those of their measures that were computed, and lacks the rest"
        )
    print(f"wrote {found.file}" + f"; in R: read.csv({Path(found.file).as_posix()!r})" * (ending == ".csv"))
    return 0
