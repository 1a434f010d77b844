"""Reading all 290 webs of GATEWAy (Brose 2018) against reading one, each as a study does, in a process of its own.

Needs collections/gateway.csv.gz beside FOODWEB_DATA.
"""

import os
import resource
import subprocess
import sys
import time
from pathlib import Path

from marks import Marks


def read(path: str, select: str) -> None:
    from sweeps.config.composing import from_keywords
    from sweeps.studies.checks import checked
    from sweeps.studies.study import parse

    study = parse(from_keywords(None, {"web": path, "select": select}, print))
    began = time.process_time()
    inputs = checked(study, None).grid.inputs
    seconds = time.process_time() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(sum(not loaded.failure for loaded in inputs.values()), seconds, peak / 1e9)


def measured(path: Path, select: str) -> list[float]:
    """The webs that were read, the CPU seconds that it took, and the peak memory in GB."""
    done = subprocess.run([sys.executable, __file__, str(path), select], capture_output=True, text=True, check=True)
    return [float(word) for word in done.stdout.split()]


def main() -> None:
    path = Path(os.environ.get("FOODWEB_DATA", ".")).absolute().parent / "collections" / "gateway.csv.gz"
    if not path.is_file():
        sys.exit(f"needs {path}, from doi:10.25829/IDIV.283-3-756")
    (_, one, _), (count, every, peak) = measured(path, "AEW01"), measured(path, "each")
    marks = Marks()
    marks.at_least("webs read from GATEWAy", count, 290)
    marks.under("time to read them all, over that to read one", every / one, 2, f"{every:.1f} s and {one:.1f} s")
    marks.under("peak memory, GB", peak, 2)
    marks.exit()


if __name__ == "__main__":
    if sys.argv[1:]:
        read(*sys.argv[1:])
    else:
        main()
