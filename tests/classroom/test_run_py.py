"""run.py, with a stand-in for the installers."""

import importlib.util
import json
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

ROOT = Path(__file__).resolve().parents[2]
OFFLINE = """WARNING: Retrying after connection broken by 'NewConnectionError(...)': /simple/babel/
ERROR: No matching distribution found for babel==2.19.0"""
NO_WHEEL = "ERROR: No matching distribution found for numpy==2.4.6"


@pytest.fixture
def script(tmp_path, monkeypatch):
    for name in ("run.py", "requirements.txt", "requirements-checks.txt", "pyproject.toml"):
        (tmp_path / name).write_bytes((ROOT / name).read_bytes())
    spec = importlib.util.spec_from_file_location("run", tmp_path / "run.py")
    spec.loader.exec_module(script := importlib.util.module_from_spec(spec))
    script.calls, script.output, script.real_run = [], lambda command: "", script.run

    def create(*_, **__):
        script.PYTHON.parent.mkdir(parents=True, exist_ok=True)
        script.PYTHON.touch()

    def run(*arguments, quiet=False):
        script.calls.append(command := " ".join(arguments))
        if output := script.output(command):
            raise script.Failed(script.cause(output))

    monkeypatch.setattr(script.venv, "create", create)
    script.run = run
    return script


def test_it_installs_once_and_again_only_when_it_must(script, tmp_path):
    def interrupt(_):
        raise KeyboardInterrupt

    script.output = interrupt
    with pytest.raises(SystemExit, match="same command again"):
        script.main([])
    script.output = lambda _: ""
    for checks, installs in ((False, 3), (False, 0), (True, 1), (True, 0), (False, 0)):
        script.calls.clear()
        script.set_up(checks)
        assert len(script.calls) == installs
        assert ("checks" in str(script.calls)) == (installs == 1)
    (tmp_path / "requirements.txt").write_text("numpy")
    script.set_up()
    assert len(script.calls) == 2


def test_an_update_that_fails_leaves_the_earlier_install_to_use(
    script, tmp_path, monkeypatch, capsys
):
    monkeypatch.setenv("PYTHONPATH", "")
    script.set_up()
    (tmp_path / "requirements.txt").write_text("numpy")
    monkeypatch.setattr(script.venv, "create", None)
    script.output = lambda _: OFFLINE
    script.set_up()
    assert "earlier install is used" in capsys.readouterr().out
    with pytest.raises(script.Failed):
        script.set_up(checks=True)


def test_a_server_that_refuses_is_not_blamed_on_python(script):
    script.output = lambda _: NO_WHEEL
    with pytest.raises(SystemExit, match="server offers nothing"):
        script.main([])


def test_node_reads_jupyterlabs_scripts_in_the_environment_as_they_are():
    assert "type" not in json.loads((ROOT / "package.json").read_text())


def test_a_student_gets_no_tools_for_the_checks():
    wanted = (ROOT / "requirements.txt").read_text()
    assert not [name for name in ("playwright", "mypy", "ruff", "pytest") if name in wanted]


def test_the_test_command_uses_two_workers_and_later_arguments_override_that(script):
    commands = []

    def start(command, **_):
        commands.append(command[1:])
        return SimpleNamespace(wait=lambda: 3)

    script.subprocess = SimpleNamespace(Popen=start)
    assert script.main(["test", "-n", "0"]) == 3
    assert commands == [["-m", "pytest", "--nbval", "-n", "2", "-n", "0"]]


def test_pip_takes_over_when_uv_fails(script):
    script.output = lambda command: "error" * ("uv" in command.split())
    script.set_up()
    assert script.calls[-3].endswith("-r requirements.txt")
    assert script.calls[-3].startswith("pip install")


@pytest.mark.parametrize(
    ("lacking", "words", "pymoo"),
    [
        (["requirements.txt"], "Taking the newest", True),
        (["requirements.txt", "pymoo"], "without pymoo", False),
    ],
)
def test_a_newer_python_gets_the_newest_wheels(script, capsys, lacking, words, pymoo):
    script.output = lambda command: NO_WHEEL * any(name in command for name in lacking)
    script.set_up()
    assert words in capsys.readouterr().out
    assert "numpy>=" in script.calls[-2]
    assert ("pymoo" in script.calls[-2]) == pymoo


@pytest.mark.parametrize(
    ("output", "words"),
    [
        (OFFLINE, "Check the network"),
        (NO_WHEEL, "no ready-made package for Python"),
        ("OSError: [Errno 28] No space left on device", "disk is full"),
        ("this system does not have Windows Long Path support enabled", "shorter path"),
        ("[WinError 5] Access is denied", "cannot be written"),
        (f"SSLError(CERTIFICATE_VERIFY_FAILED)\n{OFFLINE}", "certificate"),
        ("Segmentation fault", "last lines"),
    ],
)
def test_a_failed_install_names_its_cause(script, output, words):
    script.output = lambda command: output * ("--dry-run" not in command)
    with pytest.raises(SystemExit, match=words):
        script.main([])
    assert ("numpy>=" in str(script.calls)) == (output == NO_WHEEL)


def test_the_cause_is_read_from_a_real_pip(script, tmp_path):
    script.PYTHON = Path(sys.executable)
    pytest.importorskip("pip")
    with pytest.raises(script.Failed, match="no ready-made package"):
        script.real_run("pip", "download", "--no-index", "-d", str(tmp_path), "numpy==0.0.0")


@pytest.mark.parametrize(
    ("length", "allowed", "warned"), [(91, 0, True), (91, 1, False), (90, 0, False)]
)
def test_a_long_windows_path_is_named_before_the_install(
    script, monkeypatch, capsys, length, allowed, warned
):
    registry = SimpleNamespace(
        HKEY_LOCAL_MACHINE=0, OpenKey=lambda *_: 0, QueryValueEx=lambda *_: [allowed]
    )
    monkeypatch.setitem(sys.modules, "winreg", registry)
    script.sys, script.ROOT = SimpleNamespace(platform="win32"), "x" * length
    script.create()
    assert capsys.readouterr().out.startswith("This folder's path") == warned
