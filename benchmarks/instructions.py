"""Running a benchmark with AVX2 kernels, which most laptops have, and again with AVX-512 where there is that too."""

import os
import platform
import subprocess
import sys
from collections.abc import Callable

from llvmlite import binding

_CHOSEN = "FOODWEB_BENCH_KERNELS"
_AVX2 = {"OPENBLAS_CORETYPE": "Haswell", "NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}


def _verified(name: str) -> str:
    """What the libraries say that they are using. They read the environment only as they load."""
    import scipy.linalg  # noqa: F401  (loads the second BLAS)
    from numba.core.registry import cpu_target
    from threadpoolctl import threadpool_info

    from foodweb.solvers.vectors import WIDTH

    blas = {library.get("architecture") for library in threadpool_info() if library["user_api"] == "blas"}
    _, processor, features = cpu_target.target_context.codegen().magic_tuple()
    said = f"BLAS for {', '.join(map(str, blas))}; Numba for {processor}, {WIDTH} doubles in a vector"
    if name == "AVX2" and not (blas == {"Haswell"} and processor == "haswell" and "+avx512" not in features):
        sys.exit(f"could not limit the kernels to AVX2: {said}")
    return said


def with_each_kernel_set(main: Callable[[], None]) -> None:
    """Run this script again for each set, and `main` within each run. The first run's exit status is the script's."""
    if name := os.environ.get(_CHOSEN):
        print(f"\n{name} kernels on {binding.get_host_cpu_name()} ({_verified(name)})", flush=True)
        return main()
    features = binding.get_host_cpu_features()
    sets = {"AVX2": _AVX2} if features.get("avx2") else {platform.machine(): {}}
    if features.get("avx512f"):
        sets["AVX-512"] = {}
    runs = [
        subprocess.run([sys.executable, *sys.argv], env=os.environ | settings | {_CHOSEN: name}, check=False)
        for name, settings in sets.items()
    ]
    sys.exit(runs[0].returncode)
