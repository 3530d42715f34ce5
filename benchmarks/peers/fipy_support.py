"""What FiPy's peers share: their mesh, and the protocol of benchmarks/support/process.hpp."""

import sys
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import fipy

Setting = TypeVar("Setting")


def centred_box(side: int, half_width: float, half_height: float) -> Any:
    """side x side cells round the origin."""
    mesh = fipy.Grid2D(dx=2 * half_width / side, dy=2 * half_height / side, nx=side, ny=side)
    return mesh + ((-half_width,), (-half_height,))


def serve(
    settings: Mapping[str, Setting], answer: Callable[[Setting, int], Iterable[float]]
) -> None:
    """Prints the names of the settings, then the answer to each line "SETTING COUNT" of input."""
    print(*settings, flush=True)
    for line in sys.stdin:
        name, count = line.split()
        print(*answer(settings[name], int(count)), flush=True)
