import re
from pathlib import Path
from typing import Annotated

import typer

from ... import examples
from ...dsl.faults import InputError, suggest

EXAMPLES = Path(examples.__file__).parent

Name = Annotated[
    str | None, typer.Argument(metavar="[NAME]", help="Without it, the examples are listed.", show_default=False)
]
Folder = Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to put it.")]


def command(name: Name = None, folder: Folder = Path()) -> int:
    """Copy a bundled study, with its data, to a folder."""
    from ...api.entry import as_study_errors

    studies = {path.stem: path for path in sorted(EXAMPLES.glob("*.msched"))}
    if name is None:
        for stem, path in studies.items():
            print(f"{stem:<24}{path.read_text(encoding='utf-8').splitlines()[0].removeprefix('# ')}")
        print("\nCopy one with: msched example NAME")
        return 0
    with as_study_errors():
        if (stem := name.removesuffix(".msched")) not in studies:
            raise InputError(f"there is no example {name}", suggest(stem, studies))
        _copy(studies[stem], folder)
    print(f"Copied. Now run: msched solve {folder / studies[stem].name}")
    return 0


def _copy(study: Path, folder: Path) -> None:
    """A file that the user has changed is never overwritten."""
    named = re.findall(r'"(data/[^"]+)"', study.read_text(encoding="utf-8"))
    contents = {folder / name: (EXAMPLES / name).read_bytes() for name in [study.name, *named]}
    try:
        for target, content in contents.items():
            if target.exists() and target.read_bytes() != content:
                raise InputError(f"{target} is already there, and differs", "name another folder, or move it away")
        for target, content in contents.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}", "name another folder") from None
