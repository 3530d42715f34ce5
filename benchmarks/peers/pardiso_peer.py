"""PARDISO's side of benchmarks/elimination.cpp, with the protocol of support/process.hpp.

Usage: pardiso_peer.py SYSTEM_FILE SOLUTION_FILE

It needs a Python environment with the package `mkl`. A process of its own keeps Intel's OpenMP
apart from the library's. The system is the upper triangle of a positive definite matrix, as
support/peer_system.hpp saves it.

Prints the names of its settings, and answers each name with the seconds for the ordering, the
factorisation and the solve. The solution goes to the file as raw doubles, which is not timed.
Without arguments it prints the version of MKL and the kernels that it takes on this processor.
"""

import ctypes
import re
import sys
import time
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

# The numbers are those of the oneMKL reference, under "pardiso" and "pardiso iparm Parameter".
POSITIVE_DEFINITE = 2
ANALYSE, FACTORISE, SOLVE, RELEASE = 11, 22, 33, -1
ORDERINGS = {"minimum_degree": 0, "metis": 2, "parallel_metis": 3}

# Intel's idle OpenMP threads spin for so long (KMP_BLOCKTIME), and would slow the caller down.
SPIN_SECONDS = 0.2


class Setting(NamedTuple):
    ordering: str
    two_level: bool

    def name(self) -> str:
        return f"{self.ordering},{'two_level' if self.two_level else 'classic'}"

    def iparm(self) -> ctypes.Array[ctypes.c_int]:
        iparm = (ctypes.c_int * 64)()
        iparm[0] = 1  # no defaults: zeros turn off refinement, scaling and the matrix checker
        iparm[1] = ORDERINGS[self.ordering]
        iparm[23] = self.two_level
        iparm[34] = 1  # indices start at zero
        return iparm


# The two-level factorisation needs a nested dissection.
SETTINGS = [
    Setting("minimum_degree", two_level=False),
    Setting("metis", two_level=False),
    Setting("metis", two_level=True),
    Setting("parallel_metis", two_level=False),
    Setting("parallel_metis", two_level=True),
]


class System(NamedTuple):
    start: ctypes.Array[ctypes.c_int]
    column: ctypes.Array[ctypes.c_int]
    value: ctypes.Array[ctypes.c_double]
    rhs: ctypes.Array[ctypes.c_double]


def read_array(file: BinaryIO, entry: Any) -> Any:
    count = int.from_bytes(file.read(ctypes.sizeof(ctypes.c_size_t)), sys.byteorder)
    return (entry * count).from_buffer_copy(file.read(count * ctypes.sizeof(entry)))


def read_system(path: str) -> System:
    with open(path, "rb") as file:
        _extent, start, column = (read_array(file, ctypes.c_int) for _ in range(3))
        value, rhs = (read_array(file, ctypes.c_double) for _ in range(2))
    return System(start, column, value, rhs)


def load_mkl() -> ctypes.CDLL:
    for library in Path(sys.prefix, "lib").glob("libmkl_rt.so*"):
        return ctypes.CDLL(str(library))
    sys.exit(f"error: the package mkl is not installed in {sys.prefix}")


def describe(mkl: ctypes.CDLL) -> str:
    text = ctypes.create_string_buffer(256)
    mkl.MKL_Get_Version_String(text, len(text))
    # Its first computation loads a library of kernels: avx512, say, or def on AMD's processors.
    ones = (ctypes.c_double * 64)(*[1.0] * 64)
    mkl.cblas_ddot(len(ones), ones, 1, ones, 1)
    kernels = re.findall(r"libmkl_(def|mc3|avx\w*)\.so", Path("/proc/self/maps").read_text())
    return f"{text.value.decode().strip()}; kernels: {kernels[0] if kernels else 'unknown'}"


def run(mkl: ctypes.CDLL, system: System, setting: Setting, solution_file: str) -> list[float]:
    """The seconds of each phase."""
    handle = (ctypes.c_void_p * 64)()
    iparm = setting.iparm()
    solution = (ctypes.c_double * len(system.rhs))()

    def by_reference(*numbers: int) -> list[Any]:
        return [ctypes.byref(ctypes.c_int(number)) for number in numbers]

    def timed(phase: int) -> float:
        factors = factor_number = right_sides = 1
        error = ctypes.c_int()
        arguments: list[Any] = [handle]
        arguments += by_reference(factors, factor_number, POSITIVE_DEFINITE, phase, len(solution))
        arguments += [system.value, system.start, system.column, None]
        arguments += [*by_reference(right_sides), iparm, *by_reference(0)]
        start = time.perf_counter()
        mkl.pardiso(*arguments, system.rhs, solution, ctypes.byref(error))
        seconds = time.perf_counter() - start
        if error.value != 0:
            sys.exit(f"error: PARDISO gave {error.value} in phase {phase} of {setting.name()}")
        return seconds

    phases = [timed(phase) for phase in (ANALYSE, FACTORISE, SOLVE)]
    timed(RELEASE)
    Path(solution_file).write_bytes(solution)
    return phases


def main() -> None:
    mkl = load_mkl()
    if len(sys.argv) == 1:
        print(describe(mkl))
        return
    system_file, solution_file = sys.argv[1:]
    system = read_system(system_file)
    settings = {setting.name(): setting for setting in SETTINGS}
    print(*settings, flush=True)
    for line in sys.stdin:
        phases = run(mkl, system, settings[line.strip()], solution_file)
        time.sleep(SPIN_SECONDS)
        print(*phases, flush=True)


if __name__ == "__main__":
    main()
