"""Where the lessons are, and how a student gets a copy."""

from pathlib import Path

from epilab.messages import EpilabError, listed

_PACKAGE = Path(__file__).resolve().parents[1]
FIRST = "00_start_here.ipynb"


def lessons() -> list[Path]:
    """The notebooks, in order: inside the package once installed, and beside it in a clone."""
    packed = _PACKAGE / "notebooks"
    folder = packed if packed.is_dir() else _PACKAGE.parent / "notebooks"
    return sorted(path for path in folder.glob("0?_*.ipynb") if "-Copy" not in path.name)


def find_lesson(name: str) -> Path:
    """The lesson with this number, or the notebook at this path."""
    if name.endswith(".ipynb") and Path(name).is_file():
        return Path(name).resolve()
    for lesson in lessons():
        if name.zfill(2) == lesson.name[:2] or name in (lesson.stem, lesson.name):
            return lesson
    numbers = listed(lesson.name[:2] for lesson in lessons())
    raise EpilabError(f"There is no lesson {name!r}. Give one of {numbers}, or a notebook's path.")


def copy_lessons(folder: Path) -> list[str]:
    """Copy each lesson that the folder does not have yet, and say what was done."""
    folder.mkdir(parents=True, exist_ok=True)
    report = []
    for lesson in lessons():
        target, content = folder / lesson.name, lesson.read_bytes()
        try:
            with target.open("xb") as file:  # "x" cannot overwrite
                file.write(content)
            report.append(f"copied     {lesson.name}")
        except FileExistsError:
            if target.is_file() and target.read_bytes() == content:
                report.append(f"up to date {lesson.name}")
            else:
                report.append(f"kept yours {lesson.name} (rename it to get a fresh copy)")
    return report
