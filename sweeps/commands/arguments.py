"""The arguments that `run` and `plan` share."""

from dataclasses import dataclass
from pathlib import Path

from foodweb.errors import InputError
from sweeps.commands import Parser, tell
from sweeps.config import overrides, own_study


@dataclass(frozen=True)
class Arguments:
    overrides: list[str]
    folders: list[str]
    config_name: str
    showing: list[str]
    """Hydra's own flags for showing something instead of running."""
    wants_help: bool
    wants_report: bool = False


def parse(command: str, arguments: list[str]) -> Arguments:
    """Flags may stand anywhere among the overrides."""
    parser = Parser(prog=f"foodweb {command}", add_help=False, allow_abbrev=False)
    parser.add_argument("overrides", nargs="*")
    parser.add_argument("--help", "-h", action="store_true")
    parser.add_argument("--multirun", "-m", "--run", "-r", action="store_true")
    parser.add_argument("--config-dir", "-cd", "--config-path", "-cp", dest="folder")
    parser.add_argument("--config-name", "-cn", default="config")
    parser.add_argument("--cfg", "-c", choices=["job", "hydra", "all"])
    parser.add_argument("--package", "-p")
    parser.add_argument("--info", "-i", nargs="?", const="all")
    parser.add_argument("--resolve", action="store_true")
    parser.add_argument("--hydra-help", action="store_true")
    if command == "run":
        parser.add_argument("--report", action="store_true")
    found = parser.parse_intermixed_args(arguments)
    if found.resolve and not found.cfg:
        parser.error("--resolve goes with --cfg")
    folders = [str(Path(found.folder).expanduser())] if found.folder else []
    if folders and not Path(folders[0]).is_dir():
        raise InputError(f"--config-dir {found.folder} is not a folder; check the path")
    given, name = found.overrides, found.config_name.removesuffix(".yaml")
    if name != "config" or (folders and Path(folders[0], "config.yaml").is_file()):
        folders = folders or ["."]
        file = Path(folders[0], f"{name}.yaml")
        # A primary config that does not build on ours is just a study.
        if not {"config", "/config"} & set(map(str, own_study.read_study(file).get("defaults", []))):
            given, name = [f"study={file}", *given], "config"
    showing = [f"--{flag}={value}" for flag in ("cfg", "package", "info") if (value := getattr(found, flag))]
    showing += ["--resolve"] * found.resolve + ["--hydra-help"] * found.hydra_help
    normalised = [overrides.normalised(argument, folders, tell) for argument in given]
    return Arguments(normalised, folders, name, showing, found.help, getattr(found, "report", False))
