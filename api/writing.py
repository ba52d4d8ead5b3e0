"""Writes files so that a failure never damages those already there."""

import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path

from ..dsl.faults import InputError

FORMAT_VERSION = 1


def check_folder(folder: Path) -> None:
    """Finds out before a long solve that its results could not be kept."""
    nearest = next(path for path in [folder.absolute(), *folder.absolute().parents] if path.exists())
    try:
        with tempfile.TemporaryFile(dir=nearest):
            return
    except OSError as error:
        raise _cannot_write(folder, error) from None


def write_files(folder: Path, writers: Mapping[str, Callable[[Path], object]]) -> None:
    """Each writer makes the file of its name. They all move into place only once all are whole."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".msched-", dir=folder) as name:
            staging = Path(name)
            for file, write in writers.items():
                write(staging / file)
            _swap_in(staging, folder, list(writers))
    except OSError as error:
        raise _cannot_write(folder, error) from None


def _swap_in(staging: Path, folder: Path, files: list[str]) -> None:
    """A file that is open in a spreadsheet program cannot be replaced; the others then go back too."""
    moves = [(folder / file, staging / f"{file}.earlier") for file in files if (folder / file).is_file()]
    moves += [(staging / file, folder / file) for file in files]
    for done, (source, target) in enumerate(moves):
        try:
            source.replace(target)
        except BaseException:
            for back, moved in reversed(moves[:done]):
                moved.replace(back)
            raise


def _cannot_write(folder: Path, error: OSError) -> InputError:
    return InputError(
        f"cannot write to {folder}: {error.strerror or error}",
        "choose another folder, or close what has its files open",
    )
