"""The layout's rules, and the package as it is once installed elsewhere."""

import ast
import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from importlib.metadata import packages_distributions
from importlib.util import resolve_name

import pytest

from support import ROOT, pip_install

MAY_IMPORT = {
    "dsl": (),
    "stdlib": ("dsl",),
    "backends": ("dsl.compiled", "dsl.abandoning", "dsl.arrays", "dsl.faults"),
    "api": ("dsl", "stdlib", "backends"),
    "cli": ("api", "dsl", "examples"),
    "msched": ("api", "dsl.faults"),
    "examples": (),
}


def source_files(folder):
    return [path for path in (ROOT / folder).rglob("*") if path.is_file() and "__pycache__" not in path.parts]


def installed_name(path):
    return f"msched/{path.relative_to(ROOT).as_posix().removeprefix('msched/')}"


def imports_of(folder):
    """Each file with the full name of each thing that it imports."""
    for path in (path for path in source_files(folder) if path.suffix == ".py"):
        package = installed_name(path).rpartition("/")[0].replace("/", ".")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), package)
                yield from ((path, f"{module}.{alias.name}") for alias in node.names)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_a_folder_imports_only_what_lies_below_it(folder):
    allowed = tuple(f"msched.{name}." for name in (folder, *MAY_IMPORT[folder]))
    ours = [(installed_name(path), name) for path, name in imports_of(folder) if name.startswith("msched.")]
    assert not [(file, name) for file, name in ours if not f"{name}.".startswith(allowed)]


def test_every_library_that_is_imported_is_declared():
    def canonical(requirement):
        return re.match(r"[\w-]+", requirement)[0].lower().replace("_", "-")

    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [name for extra, names in project["optional-dependencies"].items() if extra != "dev" for name in names]
    declared, providers = set(map(canonical, project["dependencies"] + extras)), packages_distributions()
    imported = {name.partition(".")[0] for folder in MAY_IMPORT for _, name in imports_of(folder)}
    outside = imported - sys.stdlib_module_names - {"msched"}
    assert not {name for name in outside if not declared & set(map(canonical, providers.get(name, [name])))}


@pytest.fixture
def checkout(tmp_path):
    """A copy, so that building leaves nothing behind."""
    for folder in MAY_IMPORT:
        shutil.copytree(ROOT / folder, tmp_path / "checkout" / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for file in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / file, tmp_path / "checkout")
    return tmp_path / "checkout"


def assert_installs_and_solves(source, folder):
    site = folder / "site"
    pip_install(source, site)
    assert {path.name for path in site.iterdir() if path.suffix != ".dist-info"} == {"bin", "msched"}

    def run(*arguments):
        environment = os.environ | {"PYTHONPATH": str(site)}
        return subprocess.run(arguments, cwd=folder, env=environment, check=True, capture_output=True, text=True).stdout

    assert run(sys.executable, "-c", "import msched.dsl; print(msched.dsl.__file__)").startswith(str(site))
    run(site / "bin" / "msched", "example", "first_plan")
    answer = json.loads(run(site / "bin" / "msched", "solve", "first_plan.msched", "--json"))
    assert answer["objective"] == pytest.approx(835600)


def test_the_wheel_has_every_source_file_and_solves_a_study(checkout, tmp_path):
    subprocess.run([sys.executable, "-m", "build", "-wn", "-o", tmp_path, checkout], check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert packed == {installed_name(path) for folder in MAY_IMPORT for path in source_files(folder)}
    assert_installs_and_solves(wheel, tmp_path)


def test_it_installs_from_a_git_url_and_solves_a_study(checkout, tmp_path):
    author = ["-c", "user.name=Test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for arguments in (["init"], ["add", "."], [*author, "commit", "-m", "All"]):
        subprocess.run(["git", *arguments], cwd=checkout, check=True, capture_output=True)
    assert_installs_and_solves(f"git+{checkout.as_uri()}", tmp_path)


@pytest.mark.parametrize(
    ("arguments", "heavy"),
    [(["--help"], {"numpy", "lark", "highspy"}), (["solve", "first_plan.msched"], {"pandas", "linopy", "xarray"})],
)
def test_heavy_libraries_are_imported_only_where_they_are_used(arguments, heavy):
    script = f"import sys; from msched.cli.main import run; assert run({arguments}) == 0; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT / "examples", check=True, capture_output=True)
    assert not heavy & set(done.stdout.decode().splitlines()[-1].split())
