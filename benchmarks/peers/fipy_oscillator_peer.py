"""FiPy's side of benchmarks/high_resolution.cpp: the steady state of the van der Pol oscillator.

Prints the names of its settings. For each line "SETTING SIDE" of its input it then solves on so
many cells a side, and prints the seconds taken, the mean of x^2 and the least density. Only
assembly and the linear solve are timed; the mesh and the coefficients on its faces are not.

VanLeerConvectionTerm is left out. It is explicit, so it reaches a steady state only by time steps
within the Courant limit, of which the fast corners of this box demand some ten thousand.
"""

import time
from typing import NamedTuple

import fipy
import numpy as np
from fipy_support import centred_box, serve

HALF_WIDTH, HALF_HEIGHT = 4.0, 5.0
DIFFUSION = 0.1  # along v; there is none along x
ON_THE_CYCLE = (2.0, 0.0)
# By then a Krylov solver has lost to LU, and a trial that stalls would run on for minutes.
MOST_ITERATIONS = 30


class Setting(NamedTuple):
    convection: str
    solver: str

    def name(self) -> str:
        return f"{self.convection},{self.solver}"


SETTINGS = [
    Setting(convection, solver)
    for convection in ["CentralDifference", "Exponential", "PowerLaw", "Hybrid", "Upwind"]
    for solver in ["LU", "Bicgstab", "GMRES"]
]


def run(setting: Setting, side: int) -> list[float]:
    mesh = centred_box(side, HALF_WIDTH, HALF_HEIGHT)
    x, v = mesh.faceCenters.value
    drift = fipy.FaceVariable(mesh, rank=1, value=[v, (1 - x**2) * v - x])
    # On a grid a diagonal tensor is one number per face, which spares FiPy its cross terms.
    diffusion = fipy.FaceVariable(mesh, value=DIFFUSION * np.abs(mesh.faceNormals[1]))
    x, v = mesh.cellCenters.value
    # A closed box makes the matrix singular. A source and a sink in one cell mend that and change
    # nothing else: mass is conserved, so the two cancel, and the density there is one.
    distance = np.hypot(x - ON_THE_CYCLE[0], v - ON_THE_CYCLE[1])
    pin = fipy.CellVariable(mesh, value=1.0 * (np.arange(x.size) == distance.argmin()))
    density = fipy.CellVariable(mesh, value=0.0)

    start = time.perf_counter()
    convection = getattr(fipy, f"{setting.convection}ConvectionTerm")(drift)
    equation = convection + fipy.ImplicitSourceTerm(pin) == fipy.DiffusionTerm(diffusion) + pin
    solver = getattr(fipy, f"Linear{setting.solver}Solver")(
        tolerance=1e-6,
        criterion="RHS",
        iterations=MOST_ITERATIONS,
        precon=None if setting.solver == "LU" else fipy.ILUPreconditioner(),
    )
    try:
        equation.solve(density, solver=solver)
    except RuntimeError:  # an incomplete factorisation may meet a zero pivot
        density.value = np.nan
    seconds = time.perf_counter() - start

    masses = density.value / density.value.sum()
    return [seconds, masses @ x**2, (masses / mesh.cellVolumes).min()]


def main() -> None:
    run(SETTINGS[0], 16)  # so that no trial pays for what FiPy does on first use
    serve({setting.name(): setting for setting in SETTINGS}, run)


if __name__ == "__main__":
    main()
