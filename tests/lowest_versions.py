"""Prints each dependency at the lowest version that pyproject.toml declares, as constraints for pip."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = (project["optional-dependencies"][name] for name in ("gurobi", "scip", "cluster", "lsp"))
for requirement in sum(extras, project["dependencies"]):
    if lowest := re.match(r"([\w.-]+)>=([\d.]+)", requirement):
        print(f"{lowest[1]}=={lowest[2]}")
