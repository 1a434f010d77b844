"""One small asymmetric web, and ways to save it."""

import gzip
import io

import networkx as nx
import numpy as np
import pandas as pd
import rdata

NAMES = ["algae", "détritus", "water flea", "midge", "roach", "pike"]
LINKS = [(0, 2), (0, 3), (1, 3), (2, 4), (3, 4), (0, 4), (4, 5)]
PAIRS = {(NAMES[i], NAMES[j]) for i, j in LINKS}
LEVELS = dict(zip(NAMES, [1, 1, 2, 2, 8 / 3, 11 / 3], strict=True))
MASSES = [1e-9, 1e-8, 1e-4, 1e-3, 20, 900]
ADJACENCY = np.zeros((6, 6), int)
ADJACENCY[tuple(np.transpose(LINKS))] = 1
FRAME = pd.DataFrame(ADJACENCY, NAMES, NAMES)
EDGES = pd.DataFrame([(NAMES[i], NAMES[j]) for i, j in LINKS], columns=["resource", "consumer"])
GRAPH = nx.from_pandas_adjacency(FRAME, nx.DiGraph)
MATRIX_CSV, EDGES_CSV = FRAME.to_csv(), EDGES.to_csv(index=False)


def _written(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def _r(frame, kind):
    converted = rdata.conversion.convert_python_to_r_data({"pond": frame} if kind == "rda" else frame, file_type=kind)
    return gzip.compress(rdata.unparser.unparse_data(converted, file_type=kind))


_ARCS = "".join(f"{i + 1} {j + 1} 0.5\n" for i, j in LINKS)
_MANY = pd.concat([EDGES.assign(web="pond"), EDGES.iloc[:2, ::-1].set_axis(EDGES.columns, axis=1).assign(web="ditch")])
MANY_CSV = _MANY.set_axis(["res.taxonomy", "con.taxonomy", "foodweb.name"], axis=1).to_csv(index=False)

TEXTS = {
    "matrix.csv": MATRIX_CSV,
    "weighted.csv": (FRAME * 0.25).to_csv(),
    "decimal-comma.csv": (FRAME * 0.25).to_csv(sep=";", decimal=","),
    "rectangular.csv": FRAME.iloc[:5, 2:].to_csv(),
    "shuffled.csv": FRAME.iloc[[3, 0, 5, 1, 4, 2], ::-1].to_csv(),
    "blank-zeros.csv": MATRIX_CSV.replace("0", ""),
    "crosses.csv": MATRIX_CSV.replace("0", "").replace("1", "x"),
    "logical.csv": FRAME.astype(bool).to_csv().upper().replace("TRUE", "True"),
    "consumers-in-rows.csv": FRAME.T.to_csv(index_label="Predator \\ prey"),
    "header-only.csv": FRAME.to_csv(index=False),
    "r-short-header.csv": MATRIX_CSV[1:],
    "r-mangled.csv": MATRIX_CSV.replace("water flea", "water.flea", 1),
    "r-table.txt": FRAME.to_csv(sep=" ", quoting=2, index_label=False),
    "totals.csv": pd.concat([FRAME, FRAME.sum().to_frame("Total").T]).to_csv(),
    "edges.csv": EDGES_CSV,
    "edges-reversed.csv": EDGES.iloc[:, ::-1].set_axis(["Predator_name", "Prey_name"], axis=1).to_csv(index=False),
    "edges-numbered.csv": EDGES.to_csv(),
    "edges-r.txt": EDGES.to_csv(sep="\t", index_label=False),
    "edges-from-to.csv": EDGES.to_csv(index=False, header=["from", "to"]),
    "edges-bare.csv": EDGES.to_csv(index=False, header=False),
    "edges-long.csv": FRAME.stack().rename_axis(["prey", "predator"]).rename("weight").to_csv(),
    "pond.scor": "Pond\n  6  5\n" + "".join(f"{name}\n" for name in NAMES) + "  1 1.0\n -1\n" * 4 + _ARCS + " -1\n",
    "pond.net": "*Vertices 6\n" + "".join(f'{n} "{name}"\n' for n, name in enumerate(NAMES, 1)) + "*Arcs\n" + _ARCS,
}
BINARIES = {
    "networkx.net": lambda: _written(lambda file: nx.write_pajek(GRAPH, file)),
    "pond.graphml": lambda: _written(lambda file: nx.write_graphml(GRAPH, file)),
    "matrix.xlsx": lambda: _written(lambda file: FRAME.to_excel(file, startrow=2, startcol=1)),
    "edges.xlsx": lambda: _written(lambda file: EDGES.to_excel(file, index=False)),
    "matrix.RData": lambda: _r(FRAME.set_axis(pd.Index(NAMES, dtype=object)), "rda"),
    "edges.rds": lambda: _r(EDGES.astype(object), "rds"),
    "matrix.csv.gz": lambda: gzip.compress(MATRIX_CSV.encode()),
}


def write_cheddar(folder):
    folder.mkdir()
    pd.DataFrame({"node": NAMES, "M": MASSES}).to_csv(folder / "nodes.csv", index=False)
    (folder / "trophic.links.csv").write_text(EDGES_CSV, "utf-8")
    return folder
