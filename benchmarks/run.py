"""Runs every comparison with its default settings, one after another, or those that are named.

    python benchmarks/run.py [--list] [NAME ...]

A comparison is a script in this folder that ends with `if __name__ == "__main__"`. Each also runs by itself.
"""

import argparse
import ast
import subprocess
import sys
from pathlib import Path


def comparisons() -> dict[str, Path]:
    scripts = (file for file in sorted(Path(__file__).parent.glob("*.py")) if not file.samefile(__file__))
    return {file.stem: file for file in scripts if '\nif __name__ == "__main__":' in file.read_text(encoding="utf-8")}


def title(script: Path) -> str:
    return (ast.get_docstring(ast.parse(script.read_text(encoding="utf-8"))) or "").partition("\n")[0]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--list", action="store_true", help="name the comparisons, and run none")
    options, scripts, failed = parser.parse_args(), comparisons(), []
    if unknown := [name for name in options.names if name not in scripts]:
        parser.error(f"no comparison is called {unknown[0]}; choose from {', '.join(scripts)}")
    for name in options.names or scripts:
        if options.list:
            print(f"{name:16} {title(scripts[name])}")
            continue
        print(f"\n## {name}\n\n{title(scripts[name])}\n", flush=True)
        if subprocess.run([sys.executable, scripts[name]], check=False).returncode:
            failed.append(name)
    if failed:
        print(f"\nfailed: {', '.join(failed)}")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
