"""Planning matrices for the kernels in use, and storing as many of their tiles as memory holds."""

from typing import Any

import numpy as np

from gswt import runtime, team
from gswt.bases.carrier import Integrals
from gswt.measurements.table import Paths
from gswt.memory import require_memory
from gswt.operator.native_matrix import NativeMatrix
from gswt.progress import log, stage
from gswt_kernels.native.tiles import has_twin

Matrix = Any  # a NativeMatrix or a TiledMatrix


def planned(integrals: Integrals, paths: Paths, many: bool = False) -> Matrix:
    """A matrix with no tile stored. It may be one of `many`, which should share their programs."""
    if runtime.is_native() and has_twin(integrals):
        return NativeMatrix.planned(integrals, paths)
    from gswt.operator.tiled_matrix import TiledMatrix

    return TiledMatrix.planned(integrals, paths, coarse=many)


def stored(matrices: list[Matrix], room: float, compact: bool = False) -> list[Matrix]:
    """The same list, its matrices now holding as much as fits in `room` bytes of each device.

    With `compact`, tiles take two bytes an entry if they would not all fit otherwise.
    """
    room -= (working := max(matrix.working_bytes for matrix in matrices))
    if not runtime.on_cpu():
        require_memory(working, "Building one tile of paths", "Use a coarser `basis`.")
    counts = [len(matrix.entries) for matrix in matrices]
    sizes = np.concatenate([4.0 * matrix.entries for matrix in matrices])
    freed = np.repeat(np.cumsum([0, *(matrix.spare_bytes for matrix in matrices[:-1])]), counts)
    overflows = team.most((sizes.cumsum() - freed > room).any())
    if compact := compact and overflows and matrices[0].can_compact:
        sizes /= 2
        log.info("To fit in memory, the tiles are stored in 16 bits.")
    count = int(np.append(sizes.cumsum() - freed > room, True).argmax())
    held, whole = team.total([sizes[:count].sum(), sizes.sum()])
    if held < whole:
        log.info(
            f"Memory holds {100 * held // whole:.0f} % of the operator's "
            f"{whole / 1e6:,.0f} MB. The rest is rebuilt at each use, which is slower but "
            "gives the same answer."
        )
    with stage("Building the operator") as report:
        for index, own in enumerate(counts):

            def report_share(share: float, done: int = index) -> None:
                report((done + share) / len(counts))

            matrices[index] = matrices[index].storing(min(count, own), compact, report_share)
            count = max(count - own, 0)
    return matrices
