"""The adaptive solver against PyGOM and epipack, in an environment that is made for them."""

import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def compare():
    import epipack
    import pygom
    from measure import faster, seconds
    from solvers import DAYS, START, error, simulate, truth

    from epilab.papers import indonesia as paper

    p = paper.params
    names = {"beta": "b", "N": "people", "S": "Su", "E": "Ex", "I": "In", "R": "Re"}
    equations = [
        pygom.Transition(origin=names[name], equation=str(rate.subs(names)), transition_type="ODE")
        for name, rate in paper.model.equations.items()
    ]
    gom = pygom.SimulateOde([names[n] for n in "SEIR"], [names.get(n, n) for n in p], ode=equations)
    gom.parameters = {names.get(name, name): value for name, value in p.items()}
    gom.initial_values = (START, DAYS[0])

    pack = epipack.EpiModel(list("SEIR"), initial_population_size=p["N"])
    pack.set_processes(
        [
            ("S", "I", p["eta"] * p["alpha"] * p["N"], "E", "I"),
            ("E", p["beta"], "I"),
            ("I", p["delta"], "R"),
            ("S", p["nu"], "R"),
            (None, p["mu"] * p["N"], "S"),
        ]
        + [(name, p["mu"] + p["mu_i"] * (name == "I"), None) for name in "SEIR"],
        allow_nonzero_column_sums=True,
    )

    def run_epipack():
        pack.set_initial_conditions(paper.start, allow_nonzero_column_sums=True)
        return pack.integrate(DAYS)["I"]

    def ours():
        return simulate(times=DAYS)["I"]

    exact = truth(p)
    assert error(ours(), exact) < 1e-7
    for name, theirs in {
        "PyGOM": lambda: gom.integrate(DAYS[1:])[:, 2],
        "epipack": run_epipack,
    }.items():
        errors = f"(errors {error(ours(), exact):.0e}, {error(theirs(), exact):.0e})"
        faster(f"adaptive, daily output / {name}", *seconds(ours, theirs, repeats=50), 1, errors)


def main():
    home = ROOT / ".venv-peers"
    python = home / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
    if not python.exists():
        venv.create(home, with_pip=True)
    install = ["-m", "pip", "install", "--quiet", "pygom==0.1.10", "epipack==0.1.5", "-e", ROOT]
    subprocess.run([python, *install], check=True)
    subprocess.run([python, __file__], check=True)


if __name__ == "__main__":
    compare()
