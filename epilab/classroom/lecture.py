"""A lesson as slides to project: Voilà, with the code hidden and the type large."""

import ipaddress
import re
import tempfile
import threading
import webbrowser
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

import nbformat
from tornado.routing import HostMatches
from tornado.web import ErrorHandler
from traitlets.config import Config
from voila.app import Voila

from epilab.classroom.lessons import lessons
from epilab.messages import EpilabError
from epilab.web import script, source

# Voilà's page links to an icon font on the web, and would wait for it on a poor connection.
_OFFLINE = {
    "headers": {
        "Content-Security-Policy": "frame-ancestors 'self'; style-src 'self' 'unsafe-inline'"
    }
}
_FILES = r"(?i).*\.(png|jpe?g|gif|svg|webp)$"


class Lecture(Voila):
    """Voilà, which on a loopback address answers only to the names of this computer.

    Otherwise a page from the web could reach it, under a name of its own that leads here.
    """

    def init_handlers(self) -> list[Any]:
        """A refusal of other names, before all of Voilà's own routes."""
        handlers: list[Any] = super().init_handlers()
        try:
            loopback = ipaddress.ip_address(self.ip).is_loopback
        except ValueError:
            loopback = self.ip == "localhost"
        foreign = HostMatches(rf"(?!(localhost|\[::1\]|{re.escape(self.ip)})$).*")
        return [(foreign, [(r".*", ErrorHandler, {"status_code": 403})])] * loopback + handlers

    def launch_browser(self) -> None:
        """Open the slides. Voilà's own redirect page lacks the token, and waits for a CDN."""
        host = f"[{self.ip}]" if ":" in self.ip else self.ip
        host = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "[::]": "[::1]"}.get(host, host)
        token = quote(self.identity_provider.token, safe="")
        address = f"http://{host}:{self.port}{quote(self.server_url)}?token={token}"
        # Other users can read a browser's command line, but not this folder.
        page = Path(self.connection_dir, "open.html").resolve()
        page.write_text(f'<meta http-equiv="refresh" content="0;url={address}">', encoding="utf-8")
        try:
            browser = webbrowser.get(self.browser or None)
        except webbrowser.Error:
            self.log.warning("No web browser was found. Open the address above in one.")
            return
        arguments = page.as_uri(), self.webbrowser_open_new
        threading.Thread(target=browser.open, args=arguments, daemon=True).start()


def for_projection(notebook: Any, folder: str | None) -> Any:
    """The notebook as slides, without the cells that wait for an answer. It works in `folder`."""
    page = (
        f'<style>{source("slides.css")}</style><script type="module">{script("slides.js")}</script>'
    )
    setup = f"import IPython.display\nIPython.display.display_html({page!r}, raw=True)"
    if folder:
        setup += f"\nimport os\nos.chdir({folder!r})"
    kept = [cell for cell in notebook.cells if "exercise" not in cell.metadata.get("tags", ())]
    for cell in kept:  # an error is shown in its place, and the lecture goes on
        cell.metadata.tags = sorted({*cell.metadata.get("tags", ()), "raises-exception"})
    notebook.cells = [nbformat.v4.new_code_cell(setup), *kept]
    notebook.nbformat_minor = 5
    return nbformat.validator.normalize(notebook)[1]


def present(lesson: Path, options: Sequence[str]) -> None:
    """Serve the lesson to this computer alone, until interrupted. `options` go to Voilà."""
    try:
        nbformat.read(lesson, as_version=4)
    except ValueError:
        raise EpilabError(
            f"{lesson.name} is not a notebook. Save it again from JupyterLab."
        ) from None
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        # Our lessons write beside themselves. A lecturer's own may read files that lie there.
        folder = scratch if lesson in lessons() else None
        Lecture.launch_instance(
            [str(lesson), *options],
            config=_settings(lambda _, notebook, cwd: for_projection(notebook, folder)),
            tornado_settings=_OFFLINE,
        )


def _settings(hook: Any) -> Any:
    return Config(
        Voila={"ip": "127.0.0.1", "auto_token": True},
        VoilaConfiguration={
            "prelaunch_hook": hook,
            "file_allowlist": [_FILES],
            "show_tracebacks": True,  # without it, Voilà hides notes too
        },
    )
