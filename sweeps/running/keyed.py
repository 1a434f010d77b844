"""Starting a batch job's worker with the TLS keys of its run.

The keys arrive on standard input, from the job's own script. So they need no shared file system, and never stand on
a command line, which every user of a node can read.
"""

import base64
import json
import os
import sys
import textwrap
from typing import Any


def packed(security: Any) -> str:
    """In letters that no shell treats specially."""
    keys = [security.tls_ca_file, security.tls_worker_cert, security.tls_worker_key]
    return "\n".join(textwrap.wrap(base64.b64encode(json.dumps(keys).encode()).decode(), 76))


def main() -> None:
    try:
        keys = json.loads(base64.b64decode(sys.stdin.read()))
    except ValueError:
        sys.exit("the TLS keys did not arrive; let cluster.python pass on its input, or set cluster.security=false")
    for name, key in zip(("CA_FILE", "WORKER__CERT", "WORKER__KEY"), keys, strict=True):
        os.environ[f"DASK_DISTRIBUTED__COMM__TLS__{name}"] = repr(key)
    os.environ["DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION"] = "True"
    os.execv(sys.executable, [sys.executable, *sys.argv[1:]])


if __name__ == "__main__":
    main()
