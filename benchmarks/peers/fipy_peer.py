"""FiPy's side of benchmarks/evolution.cpp, with the protocol of benchmarks/support/process.hpp.

Usage: fipy_peer.py SIDE STEP DENSITY_FILE

Prints the names of its settings. For each line "SETTING STEPS" of its input it then takes so many
implicit Euler steps, writes the density to the file as raw doubles, and prints the seconds taken.
Imports, the mesh and the file are not timed.
"""

import sys
import time
from typing import Any, NamedTuple

import fipy
import numpy as np
from fipy_support import centred_box, serve
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator
from scipy.special import exprel

HALF_WIDTH = 6.0


class Setting(NamedTuple):
    symmetric: bool  # in the Slotboom variable u / pi, which needs no convection term
    solver: str
    tolerance: float

    def name(self) -> str:
        form = "symmetric" if self.symmetric else "convective"
        return f"{self.solver},{form},{self.tolerance:g}"


SETTINGS = [
    Setting(False, "LU", 1e-10),
    Setting(True, "LU", 1e-10),
    *(
        Setting(symmetric, solver, tolerance)
        for symmetric, solver in [(False, "Bicgstab"), (False, "GMRES"), (True, "CG")]
        for tolerance in [1e-5, 1e-6, 1e-7]
    ),
]


class DiagonalScaling(fipy.JacobiPreconditioner):
    """FiPy's own Jacobi preconditioner calls a sparse direct solver to divide by the diagonal."""

    def _applyToMatrix(self, matrix: Any) -> tuple[Any, Any]:
        inverse = 1 / matrix.diagonal()
        return LinearOperator(matrix.shape, lambda x: inverse * x), matrix


def initial_density(mesh: Any) -> NDArray[np.float64]:
    x, y = mesh.cellCenters.value
    variance = 0.25
    return np.asarray(np.exp(-((x - 2) ** 2 + y**2) / (2 * variance)) / (2 * np.pi * variance))


def convective_form(mesh: Any) -> tuple[Any, Any]:
    """The equation for u, and the factor 1. FiPy's exponential scheme is Scharfetter-Gummel."""
    drift = fipy.ExponentialConvectionTerm(mesh.faceCenters)
    return fipy.TransientTerm() == fipy.DiffusionTerm(1.0) + drift, 1.0


def symmetric_form(mesh: Any) -> tuple[Any, Any]:
    """The same discrete equation for u / pi, and the factor pi."""
    potential = (mesh.cellCenters.value**2).sum(axis=0) / 2
    first, second = potential[np.ma.filled(mesh.faceCellIDs, 0)]
    on_faces = np.exp(-first) / exprel(second - first)  # 1 / exprel is the Bernoulli function
    boltzmann = np.exp(-potential)
    storage = fipy.TransientTerm(fipy.CellVariable(mesh, value=boltzmann))
    return storage == fipy.DiffusionTerm(fipy.FaceVariable(mesh, value=on_faces)), boltzmann


def run(mesh: Any, setting: Setting, steps: int, step: float) -> NDArray[np.float64]:
    equation, factor = symmetric_form(mesh) if setting.symmetric else convective_form(mesh)
    unknown = fipy.CellVariable(mesh, value=initial_density(mesh) / factor)
    # The rows of the symmetric form span 15 orders of magnitude, so CG needs them scaled.
    preconditioner = DiagonalScaling() if setting.solver == "CG" else None
    solver = getattr(fipy, f"Linear{setting.solver}Solver")(
        tolerance=setting.tolerance, criterion="RHS", precon=preconditioner
    )
    for _ in range(steps):
        equation.solve(unknown, dt=step, solver=solver)
    return np.asarray(unknown.value * factor)


def main() -> None:
    side, step, density_file = int(sys.argv[1]), float(sys.argv[2]), sys.argv[3]
    mesh = centred_box(side, HALF_WIDTH, HALF_WIDTH)
    run(mesh, SETTINGS[-1], 1, step)  # so that no trial pays for what FiPy does on first use

    def answer(setting: Setting, steps: int) -> list[float]:
        start = time.perf_counter()
        density = run(mesh, setting, steps, step)
        seconds = time.perf_counter() - start
        density.tofile(density_file)
        return [seconds]

    serve({setting.name(): setting for setting in SETTINGS}, answer)


if __name__ == "__main__":
    main()
