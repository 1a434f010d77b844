"""Draws the gallery's figures by running its commands: `make gallery`."""

import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

HERE, WIDTH = Path(__file__).parent, 1200

if __name__ == "__main__":
    page = (HERE / "gallery.md").read_text("utf-8")
    for command, picture in re.findall(r"```sh\nfoodweb (.*)\n```\n\n!\[.*\]\((.*)\)", page):
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run([sys.executable, "-m", "sweeps", *shlex.split(command)], cwd=folder, check=True)
            with Image.open(Path(folder, Path(picture).name)) as image:
                image.thumbnail((WIDTH, WIDTH), Image.Resampling.LANCZOS)
                image.convert("RGB").quantize(256).save(HERE / picture, optimize=True)
