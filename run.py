"""Set up a private environment, and then run the workbook in it.

python run.py                 open the lessons in JupyterLab
python run.py test            run the unit tests, the doctests and the notebooks
python run.py present 03      project a lesson
python run.py handouts        write the lessons as web pages, with live sliders
python run.py python ...      run the environment's own Python, with the tools for the checks

Further arguments are passed on.
"""

from __future__ import annotations

import hashlib
import os
import re
import subprocess
import sys
import sysconfig
import venv
from contextlib import suppress
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VERSION = f"{sys.version_info.major}.{sys.version_info.minor}"
HOME = ROOT / f".venv-{VERSION}"
PYTHON = HOME / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
COMPUTER = f"Python {VERSION} on {sysconfig.get_platform()}"
# Windows allows a path 259 characters, and JupyterLab's longest file takes 167 of them here.
LONGEST_ROOT = 90

NO_WHEELS = (
    f"Some library has no ready-made package for {COMPUTER}. Install a 64-bit Python from 3.12 to "
    "3.14, and run the command with that."
)
SHORTER_PATH = r"Move the folder to a shorter path, such as C:\epilab."
# What an installer prints, and what that means. With no network, pip finds no package either,
# so the order matters.
CAUSES = {
    "No space left|not enough space|quota": "The disk is full. Free about 1 GB.",
    "Long Path|(path|name|extension) (is )?too long": f"A path is too long. {SHORTER_PATH}",
    "Permission denied|Access is denied|Read-only|used by another process": (
        "A file cannot be written. Close any JupyterLab that uses this folder, or move the folder "
        "into your own documents."
    ),
    "CERTIFICATE_VERIFY|SSLError": (
        "The package server's certificate was refused. Check the computer's date, and sign in to "
        "the network or try another."
    ),
    "ConnectionError|ProxyError|ConnectTimeout|timed out|Connection (broken|reset)": (
        "The package server cannot be reached. Check the network."
    ),
    "No matching distribution|ResolutionImpossible": NO_WHEELS,
}


class Failed(Exception):
    """An install did not finish. The message is the cause, and the cure."""


def cause(output: str) -> str:
    """Why an install failed, from what it printed."""
    found = (words for sign, words in CAUSES.items() if re.search(sign, output, re.IGNORECASE))
    return next(found, "Its last lines, above, say why.")


def run(*arguments: str, quiet: bool = False) -> None:
    """Run a module of the environment's Python, and show what it prints."""
    output = ""
    with subprocess.Popen(
        [str(PYTHON), "-m", *arguments],
        cwd=ROOT,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        errors="replace",
    ) as child:
        for line in child.stdout or ():
            output += line
            print("" if quiet else line.encode("ascii", "replace").decode(), end="", flush=True)
    if child.returncode:
        # A line about a dropped connection is no cause if the next try got through.
        raise Failed(cause("\n".join(output.splitlines()[-25:])))


def install(*options: str) -> None:
    """Install with uv, which is faster, or else with pip, which knows a computer's own settings."""
    try:
        run(
            "uv",
            "pip",
            "install",
            "--compile-bytecode",  # as pip does; without bytecode, a kernel starts 6 s later
            "--python",
            str(PYTHON),
            *options,
            quiet=True,
        )
    except Failed:
        run("pip", "install", *options)


def check_the_server() -> None:
    """A server that refuses looks like one with no package. But every server has pip itself."""
    try:
        run("pip", "install", "--dry-run", "--ignore-installed", "pip", quiet=True)
    except Failed:
        raise Failed(
            "The package server offers nothing. A filter on this network may block it, so sign in "
            "to the network or try another."
        ) from None


def install_the_nearest(tested: str, loose: list[str]) -> None:
    """The tested versions, or the newest that this computer can have, or those without pymoo."""
    fewer = [name for name in loose if not name.startswith("pymoo")]
    newest = f"Not all tested versions can be had for {COMPUTER}. Taking the newest."
    without = "Trying without pymoo. Only el.tradeoffs needs it, in lesson 4."
    for wanted, then in ((["-r", tested], newest), (loose, without), (fewer, "")):
        try:
            # Only ready-made packages: to build one needs compilers that few students have.
            install("--only-binary", ":all:", *wanted)
            return
        except Failed as failure:
            if str(failure) != NO_WHEELS or wanted == fewer:
                raise
            check_the_server()
            print(then, flush=True)


def path_is_too_long() -> bool:
    """Whether Windows will refuse some of the environment's files."""
    if sys.platform != "win32" or len(str(ROOT)) <= LONGEST_ROOT:
        return False
    import winreg

    try:
        key = winreg.OpenKey(
            winreg.HKEY_LOCAL_MACHINE, r"SYSTEM\CurrentControlSet\Control\FileSystem"
        )
        return not winreg.QueryValueEx(key, "LongPathsEnabled")[0]
    except OSError:
        return True


def create() -> None:
    """An empty environment, with uv if that can be had."""
    if path_is_too_long():
        print(
            f"This folder's path has over {LONGEST_ROOT} characters. Windows may stop the install."
        )
        print(f"If it does: {SHORTER_PATH}")
    print(f"Installing into {HOME.name}. It may be silent for a few minutes.", flush=True)
    try:
        venv.create(HOME, clear=True, with_pip=True, symlinks=os.name != "nt")
    except subprocess.CalledProcessError:
        raise Failed(
            "Python could not set up pip. On Debian or Ubuntu, install python3-venv."
        ) from None
    with suppress(Failed):
        run("pip", "install", "--only-binary", ":all:", "--retries", "1", "uv", quiet=True)


def set_up(checks: bool = False) -> None:
    """Install, unless the last install finished and its requirements still hold."""
    import tomllib

    def stamp(*names: str) -> str:
        sources = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", *names))
        return hashlib.sha256(sources + bytes(ROOT)).hexdigest()

    def done(file: Path, wanted: str) -> bool:
        return PYTHON.exists() and file.exists() and file.read_text() == wanted

    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    # Each stamp is written last, so that an interrupted install is done again.
    if not done(file := HOME / "installed", wanted := stamp("requirements.txt")):
        if earlier := PYTHON.exists() and file.exists():
            print("The requirements have changed, or the folder has moved. Updating.", flush=True)
        else:
            create()
        try:
            install_the_nearest("requirements.txt", project["dependencies"])
            install("--no-deps", "-e", ".")
            file.write_text(wanted)
        except Failed as failure:
            if checks or not earlier:
                raise
            print(f"The update did not finish. {failure} For now, the earlier install is used.")
            os.environ["PYTHONPATH"] = str(ROOT)  # it may know the package under its old path
    if checks and not done(file := HOME / "checks", wanted := stamp("requirements-checks.txt")):
        print("Installing the tools for the checks.", flush=True)
        install_the_nearest("requirements-checks.txt", project["optional-dependencies"]["test"])
        file.write_text(wanted)


def main(arguments: list[str]) -> int:
    """Run what the arguments ask for, and return its exit code."""
    if sys.version_info < (3, 11):  # noqa: UP036 (this script is run by any Python at all)
        sys.exit(f"run.py needs Python 3.11 or newer, and this is {sys.version.split()[0]}.")
    if arguments[:1] in (["-h"], ["--help"]):
        print(__doc__)
        return 0
    first, rest = arguments[0] if arguments else "", arguments[1:]
    try:
        set_up(checks=first in ("test", "python"))
    except KeyboardInterrupt:
        sys.exit("The install was interrupted. To finish it, run the same command again.")
    except (Failed, OSError) as failure:
        why = f"{failure}. {cause(str(failure))}" if isinstance(failure, OSError) else failure
        sys.exit(f"The install did not finish. {why} Then run the same command again.")
    if first == "test":
        command = ["-m", "pytest", "--nbval", "-n", "2", *rest]
    elif first == "python":
        command = rest
    elif first and not first.startswith("-"):
        command = ["-m", "epilab", *arguments]
    else:
        command = ["-m", "epilab", "lab", str(ROOT / "notebooks"), *arguments]
    child = subprocess.Popen([str(PYTHON), *command], cwd=ROOT if first == "test" else None)
    while True:
        try:
            return child.wait()
        except KeyboardInterrupt:  # the child got the same Ctrl-C, and decides when to stop
            continue


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
