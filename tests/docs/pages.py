"""Finds the code in the manual, and runs it as a reader would."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(<!-- not run: [^\n]+ -->\s*)?^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)


class Block(NamedTuple):
    language: str
    code: str
    runs: bool

    @property
    def file(self):
        """A block that begins with `# NAME.SUFFIX` or `# Snakefile` is a file to save."""
        found = re.match(r"# ([\w./-]+\.(?:yaml|py)|Snakefile)\n", self.code)
        return found and found[1]

    @property
    def commands(self):
        if self.language not in ("sh", "bash"):
            return []
        lines = self.code.replace("\\\n", " ").replace(".venv/bin/", "").splitlines()
        return [words for line in lines if (words := shlex.split(line, comments=True))]


def blocks(page):
    found = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [Block(language, code, not excuse) for excuse, language, code in found]


def follow(page, folder, programs=Path(sys.executable).parent):
    """Run a page from top to bottom in one process, and return what it printed."""
    script = []
    for block in blocks(page):
        if not block.runs:
            continue
        if block.file:
            script.append(f"_pathlib.Path({block.file!r}).write_text({block.code!r}, 'utf-8')")
        elif block.language == "python":
            script.append(block.code)
        script += [
            f"_subprocess.run({words!r}, check=True)"
            for words in block.commands
            if words[0] in ("switchopt", "python", "snakemake")
        ]
    source = "\n".join(["import pathlib as _pathlib, subprocess as _subprocess", *script])
    environment = os.environ | {"PATH": f"{programs}{os.pathsep}{os.environ['PATH']}"}
    environment.pop("PYTHONPATH", None)
    finished = subprocess.run(
        [programs / "python", "-c", source],
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert finished.returncode == 0, finished.stdout + finished.stderr
    return finished.stdout
