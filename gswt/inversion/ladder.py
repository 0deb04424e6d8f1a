"""Searching along a ladder of dampings, whose rungs are whole numbers and get smoother upwards."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

_FLAT = 1e-4  # a gain below this share of the loss is no reason to go on
_FINE = 8  # steps from one rung to the next


@dataclass(frozen=True)
class Ladder:
    loss: Callable[[int], float]  # it is asked again for the same rung
    lowest: int
    highest: int

    def best_rung(self, start: int, toll: float = _FLAT) -> int:
        """By walking downhill. A step to a rougher rung must gain the share `toll` of the loss."""
        best = start
        for direction, gain in ((1, _FLAT), (-1, toll)):
            while self.lowest <= best + direction <= self.highest and (
                self.loss(best + direction) < self.loss(best) * (1 - gain)
            ):
                best += direction
            if best != start:
                break
        return best

    def smoothest_tie(self, best: int, tie: float) -> float:
        """The highest place whose loss is within the share `tie` of the least, near rung `best`."""

        def between(place: float) -> float:
            centre = int(np.clip(max(best, np.floor(place)), self.lowest + 1, self.highest - 1))
            centre -= centre > best and centre == place  # a rung needs none above it
            below, at, above = (self.loss(centre + side) for side in (-1, 0, 1))
            offset = place - centre
            return at + offset * (above - below) / 2 + offset**2 * (below - 2 * at + above) / 2

        near = np.clip(best + np.arange(1 - _FINE, _FINE) / _FINE, self.lowest, self.highest)
        place = float(min(near, key=between))
        most = between(place) * (1 + tie)
        while place < self.highest and between(place + 1 / _FINE) <= most:
            place += 1 / _FINE
        return place
