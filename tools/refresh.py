"""Run the lessons and store their outputs: all of them, or those whose numbers are given."""

import sys
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

from epilab.classroom.lessons import lessons
from epilab.classroom.saving import drop_live_views


def refresh(path: Path) -> None:
    """Store one lesson's outputs, with nothing in the file that belongs to this run alone."""
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(
        notebook,
        store_widget_state=False,
        record_timing=False,
        coalesce_streams=True,
        resources={"metadata": {"path": str(path.parent)}},
    ).execute()
    drop_live_views(notebook)
    notebook.metadata.language_info.pop("version", None)
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for lesson in lessons():
        if lesson.name.startswith(tuple(sys.argv[1:]) or "0"):
            began = time.monotonic()
            refresh(lesson)
            print(f"{lesson.name}: {time.monotonic() - began:.0f} s")
