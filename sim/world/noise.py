"""Random numbers one at a time, several times as fast as asking numpy for each."""

import numpy as np
from numpy.typing import NDArray


class Noise:
    """Sensor noise. A `scale` of 0 makes every sensor perfect."""

    def __init__(self, random: np.random.Generator, scale: float) -> None:
        self.random = random
        self.scale = scale
        self._normals: list[float] = []

    def normal(self, deviation: float) -> float:
        if not self._normals:
            self._normals = self.normals(512).tolist()
        return self._normals.pop() * deviation

    def normals(self, count: int) -> NDArray[np.float64]:
        return self.random.normal(0.0, self.scale, count)

    def happens(self, chance: float) -> bool:
        return self.random.random() < chance * self.scale
