"""Formats that are known but not read, so that a refusal can name them and say what to do."""

import io
import json
import re
import zipfile

from foodweb.readers.files import Reading

_CSV = "save the web as CSV"
_GRAPH = "save it as GraphML, or as a CSV of links"
_ECOPATH = "export its diet composition and basic estimates as CSV"
_BINARY = (
    (rb"\xd0\xcf\x11\xe0", "an old or encrypted Excel workbook", "save it as .xlsx or CSV"),
    (rb"\x80[\x02-\x05]", "a pickle, which could run code and is never read", "save it as CSV or .npy"),
    (rb"%PDF-", "a PDF", "copy its table into a CSV file"),
    (rb"MATLAB \d", "a MATLAB file", _CSV),
    (rb"\x89HDF|CDF[\x01\x02\x05]", "an HDF5 or NetCDF file", _CSV),
    (rb"PAR1\x15", "a Parquet file", _CSV),
    (rb"ARROW1\0|FEA1\0", "a Feather file", _CSV),
    (rb"SQLite format 3", "an SQLite database", _CSV),
    (rb"\0\x01\0\0Standard (Jet|ACE)", "an Access database, such as Ecopath keeps", _ECOPATH),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*", "a picture", "type its links into a CSV file"),
    (rb"7z\xbc\xaf|Rar!\x1a|(?s:.{257})ustar[\0 ]", "an archive", "unpack it, and name a file in it"),
)
_ZIPPED = (
    ("content.xml", "an OpenDocument file", "save it as .xlsx or CSV"),
    ("word/document.xml", "a Word document", "copy its table into a CSV file"),
    ("xl/workbook.bin", "a binary Excel workbook", "save it as .xlsx or CSV"),
)
_TEXT = (
    (r"<.*<gexf[\s>]|<gexf[\s>]", "GEXF", _GRAPH),
    (r"(<.*)?<(EcopathModel|EwEModel)\b", "Ecopath's XML", _ECOPATH),
    (r"(<.*)?<(!doctype html|html|table)[\s>]", "a web page (HTML)", "download the raw file, or " + _CSV),
    (r"<\?xml\b", "XML other than GraphML", _GRAPH),
    (r"((//|#)[^\n]*\n\s*|/\*.*?\*/\s*){0,20}(strict\s+)?(di)?graph\b[^\n{,;]*\s*\{", "Graphviz DOT", _GRAPH),
    (r"dl[\s,]+n[rc]?\s*=", "UCINET DL", "save it as Pajek, or as CSV"),
    (r"%%MatrixMarket", "Matrix Market", _CSV),
    (r"nodedef>", "GDF", _GRAPH),
    (r"LEDA\.GRAPH", "LEDA", _GRAPH),
    (r"\{\\rtf", "rich text (RTF)", "save it as plain text"),
    (r"version https://git-lfs", "a Git LFS pointer", "download the file that it stands for"),
)


def check_bytes(content: bytes, reading: Reading) -> None:
    for pattern, what, fix in _BINARY:
        if re.match(pattern, content):
            reading.refuse(f"is {what}; {fix}")
    if content.startswith(b"PK\x03\x04"):
        with reading.parsing("Excel"):
            members = zipfile.ZipFile(io.BytesIO(content)).namelist()
        for member, what, fix in _ZIPPED:
            if member in members:
                reading.refuse(f"is {what}; {fix}")
        if "[Content_Types].xml" not in members:
            reading.refuse("is a zip archive; unpack it, and name a file in it")


def _is_json(text: str) -> bool:
    """Of the whole text, or of its first line. A row that begins with [1] is not."""
    try:
        _, end = json.JSONDecoder().raw_decode(text)
    except (ValueError, RecursionError):
        return False
    return text[0] == "{" or not text[end:].strip()


def check_text(text: str, reading: Reading) -> None:
    text = text.lstrip()
    for pattern, what, fix in _TEXT:
        if re.match(pattern, text[:3000], re.IGNORECASE | re.DOTALL):
            reading.refuse(f"is {what}, which is not read; {fix}")
    if text.startswith(("{", "[")) and _is_json(text):
        what = "JSON from Mangal" if '"node_from"' in text[:10_000] else "JSON"
        reading.refuse(f"is {what}, which is not read; save its links as CSV, headed resource and consumer")
