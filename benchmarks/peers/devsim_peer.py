"""DEVSIM's side of the benchmark of a diode, with the protocol of support/process.hpp.

It needs a Python environment with the packages `devsim` and `mkl`, and sets
DEVSIM_MATH_LIBS and the numbers of threads itself.

The diode is a square of 10 um with 101 x 101 nodes, graded towards the junction in its middle. The
cathode covers the n side, and the anode the 51 nodes of the p side from y = 0 to 5 um inclusive.

Prints the names of its settings. For each line "SETTING" of its input it then solves for the
equilibrium, raises the bias in steps of 0.1 V, and prints the seconds taken and the anode's current
in A/cm at 0.1, ..., 0.7 V. Only the solves and the currents are timed; the mesh and the models
are not. Each bias starts from the solution before, since DEVSIM has no predictor for a DC sweep.

SuperLU is left out, because the wheel is built without it.
"""

import ctypes
import importlib
import math
import os
import sys
import time
from itertools import pairwise, product
from pathlib import Path
from typing import Any, NamedTuple

LENGTH = 1e-3  # cm, along and across
SIDE = 101
ANODE_NODES = 51
BIASES = [step / 10 for step in range(1, 8)]

CHARGE = 1.602176634e-19
THERMAL_VOLTAGE = 1.380649e-23 * 300 / CHARGE
ACCEPTORS, DONORS, INTRINSIC = 1e17, 1e16, 1e10
PARAMETERS = {
    "VT": THERMAL_VOLTAGE,
    "ni": INTRINSIC,
    "tau": 1e-7,
    "eps": 11.7 * 8.8541878128e-14 / CHARGE,
    "Dn": 1400 * THERMAL_VOLTAGE,
    "Dp": 450 * THERMAL_VOLTAGE,
    # DEVSIM measures an update against the value at its node, so the potential is kept from zero.
    "ground": 2.0,
}
# Bounds on the last relative update of Newton's method. They leave errors of at most 3e-6 in the
# currents from 0.5 V on. At 0.2 the sweep saves one iteration, and is off by 5e-5 at 0.5 V.
EQUILIBRIUM_TOLERANCE, SWEEP_TOLERANCE = 1e-2, 0.15

# Intel's idle OpenMP threads spin for so long (KMP_BLOCKTIME), and would slow the caller down.
SPIN_SECONDS = 0.2

DEVICE = {"device": "diode"}
REGION = {**DEVICE, "region": "silicon"}
CONTACTS = ["anode", "cathode"]


class Setting(NamedTuple):
    solver: str
    threads: int

    def name(self) -> str:
        return f"{self.solver},threads={self.threads}"


SETTINGS = [Setting(solver, threads) for solver in ["pardiso", "umfpack"] for threads in [1, 2]]


class Diode:
    """The device in DEVSIM's global state. Its equations count particles, not charge."""

    def __init__(self, devsim: Any) -> None:
        self.devsim = devsim
        self.make_mesh()
        for name, value in {**PARAMETERS, "anode_bias": 0.0, "cathode_bias": 0.0}.items():
            devsim.set_parameter(**DEVICE, name=name, value=value)
        for name in ["psi", "n", "p"]:
            devsim.node_solution(**REGION, name=name)
            devsim.edge_from_node_model(**REGION, node_model=name)
        left, right = f"(x <= {LENGTH / 2})", f"(x >= {LENGTH / 2})"
        self.node_model("doping", f"({DONORS}*{right} - {ACCEPTORS}*{left})/({left} + {right})")
        self.node_model("majority", "abs(doping)/2 + (doping^2/4 + ni^2)^0.5")
        self.node_model("neutral_n", "ifelse(doping > 0, majority, ni^2/majority)")
        self.node_model("neutral_p", "ni^2/neutral_n")
        self.node_model("neutral_psi", "ground + VT*log(neutral_n/ni)")
        devsim.set_node_values(**REGION, name="psi", init_from="neutral_psi")

    def make_mesh(self) -> None:
        """Right triangles, whose diagonals carry no flux: the scheme has five points."""
        half = SIDE // 2
        xs = [
            LENGTH / 2 * (1 + math.sinh(5 * i / half) / math.sinh(5))
            for i in range(-half, half + 1)
        ]
        ys = [LENGTH * j / (SIDE - 1) for j in range(SIDE)]
        names = [REGION["region"], *CONTACTS]
        edge, triangle = 1, 2
        elements = []
        for i, j in product(range(SIDE - 1), repeat=2):
            corner = i * SIDE + j
            for third in (corner + 1, corner + SIDE):
                elements += [triangle, 0, corner, third, corner + SIDE + 1]
        sides = {"anode": range(ANODE_NODES), "cathode": range(SIDE * (SIDE - 1), SIDE * SIDE)}
        for contact, nodes in sides.items():
            for ends in pairwise(nodes):
                elements += [edge, names.index(contact), *ends]

        devsim, mesh, silicon = self.devsim, "square", REGION["region"]
        points = [c for x, y in product(xs, ys) for c in (x, y, 0.0)]
        devsim.create_gmsh_mesh(
            mesh=mesh, coordinates=points, elements=elements, physical_names=names
        )
        devsim.add_gmsh_region(mesh=mesh, gmsh_name=silicon, region=silicon, material="Si")
        for name in CONTACTS:
            devsim.add_gmsh_contact(
                mesh=mesh, gmsh_name=name, name=name, region=silicon, material="metal"
            )
        devsim.finalize_mesh(mesh=mesh)
        devsim.create_device(mesh=mesh, **DEVICE)

    def node_model(self, name: str, formula: str, **derivatives: str) -> None:
        self.devsim.node_model(**REGION, name=name, equation=formula)
        for unknown, derivative in derivatives.items():
            self.node_model(f"{name}:{unknown}", derivative)

    def edge_model(self, name: str, formula: str, **derivatives: tuple[str, str]) -> None:
        """Each pair of derivatives is by the unknown at the start and at the end of an edge."""
        self.devsim.edge_model(**REGION, name=name, equation=formula)
        for unknown, pair in derivatives.items():
            for end, derivative in enumerate(pair):
                self.edge_model(f"{name}:{unknown}@n{end}", derivative)

    def equation(self, unknown: str, sink: str) -> None:
        """div UNKNOWN_flux + sink = 0, with the neutral value at the contacts.

        Updates are not damped: `log_damp`, which DEVSIM's examples take for the potential, needs
        two more iterations at each bias.
        """
        devsim, name, flux = self.devsim, f"{unknown}_balance", f"{unknown}_flux"
        devsim.equation(
            **REGION, name=name, variable_name=unknown, edge_model=flux, node_model=sink
        )
        for contact in CONTACTS:
            where, model = {**DEVICE, "contact": contact}, f"{contact}_{unknown}"
            bias = f" - {contact}_bias" if unknown == "psi" else ""
            devsim.contact_node_model(
                **where, name=model, equation=f"{unknown} - neutral_{unknown}{bias}"
            )
            devsim.contact_node_model(**where, name=f"{model}:{unknown}", equation="1")
            devsim.contact_equation(**where, name=name, node_model=model, edge_current_model=flux)

    def pose_equilibrium(self) -> None:
        """Poisson's equation alone, with Boltzmann's densities."""
        slope = "eps*EdgeInverseLength"
        self.edge_model("psi_flux", f"{slope}*(psi@n0 - psi@n1)", psi=(slope, f"-{slope}"))
        self.node_model("resting_n", "ni*exp((psi - ground)/VT)")
        self.node_model("resting_p", "ni^2/resting_n")
        self.node_model(
            "resting_excess", "resting_n - resting_p - doping", psi="(resting_n + resting_p)/VT"
        )
        self.equation("psi", "resting_excess")

    def pose_transport(self) -> None:
        """All three equations. The derivatives are written out so that they share their terms."""
        for carrier in "np":
            self.devsim.set_node_values(**REGION, name=carrier, init_from=f"resting_{carrier}")
        self.node_model("excess", "n - p - doping", n="1", p="-1")
        self.equation("psi", "excess")

        self.node_model("delay", "tau*(n + p + 2*ni)")
        self.node_model(
            "srh", "(n*p - ni^2)/delay", n="(p - tau*srh)/delay", p="(n - tau*srh)/delay"
        )
        self.edge_model("rise", "(psi@n1 - psi@n0)/VT")
        self.edge_model("up", "B(rise)")
        self.edge_model("down", "up + rise")
        self.edge_model("d_up", "dBdx(rise)")
        for u, out, back, by_rise in [
            ("n", "down", "up", "n@n0 + d_up*(n@n0 - n@n1)"),
            ("p", "up", "down", "d_up*(p@n0 - p@n1) - p@n1"),
        ]:
            self.edge_model(f"{u}_rate", f"D{u}*EdgeInverseLength")
            self.edge_model(f"{u}_pull", f"{u}_rate*({by_rise})/VT")
            self.edge_model(
                f"{u}_flux",
                f"{u}_rate*({out}*{u}@n0 - {back}*{u}@n1)",
                psi=(f"-{u}_pull", f"{u}_pull"),
                **{u: (f"{u}_rate*{out}", f"-{u}_rate*{back}")},
            )
            self.equation(u, "srh")

    def solve(self, tolerance: float) -> None:
        # DEVSIM stops once the update meets both bounds, so the absolute one is put out of play.
        self.devsim.solve(
            type="dc", relative_error=tolerance, absolute_error=1e30, symbolic_iteration_limit=0
        )

    def current_at(self, bias: float) -> float:
        self.devsim.set_parameter(**DEVICE, name="anode_bias", value=bias)
        self.solve(SWEEP_TOLERANCE)
        electrons, holes = (
            self.devsim.get_contact_current(
                **DEVICE, contact="anode", equation=f"{carrier}_balance"
            )
            for carrier in "np"
        )
        return CHARGE * (holes - electrons)


def load() -> tuple[Any, ctypes.CDLL]:
    """DEVSIM and its MKL. It reads the environment on import, and does not find MKL by itself."""
    for library in Path(sys.prefix, "lib").glob("libmkl_rt.so*"):
        os.environ["DEVSIM_MATH_LIBS"] = str(library)
        return importlib.import_module("devsim"), ctypes.CDLL(str(library))
    sys.exit(f"error: the package mkl is not installed in {sys.prefix}")


def keep_freed_memory() -> None:
    """DEVSIM builds its matrix anew in each iteration, and would pay for fresh pages each time."""
    trim_threshold, most_mappings = -1, -4  # M_TRIM_THRESHOLD and M_MMAP_MAX of glibc
    mallopt = ctypes.CDLL(None).mallopt
    mallopt(trim_threshold, 2**31 - 1)
    mallopt(most_mappings, 0)


def run(devsim: Any, mkl: ctypes.CDLL, setting: Setting) -> list[float]:
    devsim.reset_devsim()
    if setting.solver == "umfpack":
        importlib.import_module("devsim.umfpack.umfshim").reload_umfpack()
    else:
        devsim.set_parameter(name="direct_solver", value="mkl_pardiso")
    devsim.set_parameter(name="threads_available", value=setting.threads)
    devsim.set_parameter(name="threads_task_size", value=1024)
    mkl.MKL_Set_Num_Threads(setting.threads)

    diode = Diode(devsim)
    diode.pose_equilibrium()
    start = time.perf_counter()
    diode.solve(EQUILIBRIUM_TOLERANCE)
    seconds = time.perf_counter() - start

    diode.pose_transport()
    start = time.perf_counter()
    currents = [diode.current_at(bias) for bias in BIASES]
    return [seconds + time.perf_counter() - start, *currents]


def main() -> None:
    # The answers keep the real output. Whatever else is printed, by Python or by C, is dropped.
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    keep_freed_memory()
    devsim, mkl = load()
    settings = {setting.name(): setting for setting in SETTINGS}
    print(*settings, file=answers, flush=True)
    for line in sys.stdin:
        numbers = run(devsim, mkl, settings[line.strip()])
        time.sleep(SPIN_SECONDS)
        print(*numbers, file=answers, flush=True)


if __name__ == "__main__":
    main()
