"""Writes files so that a failure never damages those already there."""

import shutil
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from ..dsl.faults import InputError

FORMAT_VERSION = 1


@contextmanager
def staging_in(folder: Path) -> Iterator[Path]:
    """Not from tempfile. On Windows that tries for hours in a folder that it cannot write, and a file that is moved
    out of one of its folders stays readable only by its owner.
    """
    staging = folder / f".msched-{uuid.uuid4().hex[:12]}"
    staging.mkdir()
    try:
        yield staging
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def check_folder(folder: Path) -> None:
    """Finds out before a long solve that its results could not be kept."""
    nearest = next(path for path in [folder.absolute(), *folder.absolute().parents] if path.exists())
    try:
        with staging_in(nearest):
            return
    except OSError as error:
        raise _cannot_write(folder, error) from None


def write_files(folder: Path, writers: Mapping[str, Callable[[Path], object]]) -> None:
    """Each writer makes the file of its name. They all move into place only once all are whole."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with staging_in(folder) as staging:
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
