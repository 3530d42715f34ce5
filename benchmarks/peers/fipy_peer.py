"""FiPy's side of benchmarks/evolution.cpp: prints its seconds, its L1 error and its settings.

Usage: fipy_peer.py CELLS STEPS STEP

Two forms of the equation and all of FiPy's SciPy solvers that apply are tried for two steps. The
fastest that is as accurate as a tight solve then runs all the steps. Building the mesh is not timed.
"""

import sys
import time
from typing import Any, NamedTuple

import fipy  # type: ignore[import-untyped, import-not-found, unused-ignore]
import numpy as np
from numpy.typing import NDArray

HALF_WIDTH = 6.0


class Setting(NamedTuple):
    symmetric: bool
    solver: str
    tolerance: float
    jacobi: bool


def exact(mesh: Any, moment: float) -> NDArray[np.float64]:
    """The Ornstein-Uhlenbeck density."""
    x, y = mesh.cellCenters.value
    variance = 1 - 0.75 * np.exp(-2 * moment)
    square = (x - 2 * np.exp(-moment)) ** 2 + y**2
    return np.asarray(np.exp(-square / (2 * variance)) / (2 * np.pi * variance))


def run(mesh: Any, setting: Setting, steps: int, step: float) -> tuple[float, float]:
    """Returns the time taken and the L1 error."""
    start = time.perf_counter()
    if setting.symmetric:  # in u / pi, which needs no convection term
        scale = np.exp(-(mesh.cellCenters.value**2).sum(axis=0) / 2)
        on_faces = np.exp(-(mesh.faceCenters.value**2).sum(axis=0) / 2)
        storage = fipy.TransientTerm(fipy.CellVariable(mesh, value=scale))
        equation = storage == fipy.DiffusionTerm(fipy.FaceVariable(mesh, value=on_faces))
    else:
        scale = 1.0
        drift = fipy.ExponentialConvectionTerm(mesh.faceCenters)
        equation = fipy.TransientTerm() == fipy.DiffusionTerm(1.0) + drift
    unknown = fipy.CellVariable(mesh, value=exact(mesh, 0) / scale)
    solver = getattr(fipy, setting.solver)(
        tolerance=setting.tolerance,
        criterion="RHS",
        precon=fipy.JacobiPreconditioner() if setting.jacobi else None,
    )
    for _ in range(steps):
        equation.solve(unknown, dt=step, solver=solver)
    seconds = time.perf_counter() - start
    error = np.abs(unknown.value * scale - exact(mesh, steps * step)) @ mesh.cellVolumes
    return seconds, float(error)


def main() -> None:
    cells, steps, step = int(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3])
    width = 2 * HALF_WIDTH / cells
    mesh = fipy.Grid2D(dx=width, dy=width, nx=cells, ny=cells) + ((-HALF_WIDTH,), (-HALF_WIDTH,))
    _, goal = run(mesh, Setting(False, "LinearBicgstabSolver", 1e-9, False), 2, step)
    candidates = [
        Setting(symmetric, solver, tolerance, symmetric)
        for symmetric, solver in [(True, "LinearPCGSolver"), (False, "LinearBicgstabSolver")]
        for tolerance in [1e-4, 1e-5, 1e-6]
    ]
    trials = [(*run(mesh, setting, 2, step), setting) for setting in candidates]
    _, best = min((seconds, setting) for seconds, error, setting in trials if error < 1.02 * goal)
    seconds, error = run(mesh, best, steps, step)
    print(seconds, error, f"{best.solver}@{best.tolerance:g}")


if __name__ == "__main__":
    main()
