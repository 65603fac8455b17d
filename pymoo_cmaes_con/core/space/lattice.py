"""The allowed values of integer, binary and catalogue variables."""

from dataclasses import dataclass, field

import numpy as np

from ..values import Array, Bits, Indices


@dataclass(eq=False)
class Lattice:
    """Which variables are discrete.

    Attributes:
        indices: Those variables, in rising order.
        catalogues: For each of them, its values in rising order; None for all whole numbers.
    """

    indices: Indices = field(default_factory=lambda: np.zeros(0, dtype=np.intp))
    catalogues: list[Array | None] = field(default_factory=list)

    def among(self, kept: Indices) -> "Lattice":
        """Return the lattice of the variables `kept`, numbered anew."""
        stays = np.isin(self.indices, kept)
        catalogues = [values for values, ok in zip(self.catalogues, stays, strict=True) if ok]
        return Lattice(np.searchsorted(kept, self.indices[stays]), catalogues)

    def round(self, x: Array) -> Array:
        """Return a point, or rows of them, with the nearest allowed values, whatever the bounds."""
        x = x.copy()
        for i, values in zip(self.indices, self.catalogues, strict=True):
            if values is None:
                x[..., i] = np.rint(x[..., i]) + 0.0  # Not -0.0.
            else:
                x[..., i] = values[np.searchsorted((values[1:] + values[:-1]) / 2, x[..., i])]
        return x

    def holds(self, x: Array) -> Bits:
        """Return whether each point has allowed values only."""
        return np.asarray((self.round(x) == x).all(axis=-1))

    def shifted(self, z: Array, counts: Indices) -> Array:
        """Return the discrete variables z, moved by counts of values; NaN beyond a catalogue."""
        moved = z + counts
        for j, values in enumerate(self.catalogues):
            if values is not None:
                place = int(np.searchsorted(values, z[j])) + counts[j]
                moved[j] = values[place] if 0 <= place < values.size else np.nan
        return moved

    def counts(self, z: Array, to: Array) -> Indices:
        """Return the counts of values that lead from one choice to another."""
        places = np.array([z, to])
        for j, values in enumerate(self.catalogues):
            places[:, j] = places[:, j] if values is None else np.searchsorted(values, places[:, j])
        return np.clip(places[1] - places[0], -1e15, 1e15).astype(np.intp)

    def gaps(self, z: Array) -> Array:
        """Return the distance from each of the discrete variables z to its nearest other value."""
        ones = np.ones(z.size, dtype=np.intp)
        return np.fmin(self.shifted(z, ones) - z, z - self.shifted(z, -ones))


def key_of(y: Array) -> str:
    """Return a key that only equal points share."""
    return y.tobytes().hex()
