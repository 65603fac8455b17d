"""The allowed values of integer, binary, catalogue and categorical variables."""

from dataclasses import dataclass, field

import numpy as np

from ..values import Array, Bits, Indices


@dataclass(eq=False)
class Lattice:
    """Which variables are discrete.

    Attributes:
        indices: Those variables, in rising order.
        catalogues: For each of them, its values in rising order; None for all whole numbers.
        unordered: The variables among them whose values are only labels.
        logarithmic: The whole-number variables that stand here as their logarithms.
    """

    indices: Indices = field(default_factory=lambda: np.zeros(0, dtype=np.intp))
    catalogues: list[Array | None] = field(default_factory=list)
    unordered: Indices = field(default_factory=lambda: np.zeros(0, dtype=np.intp))
    logarithmic: Indices = field(default_factory=lambda: np.zeros(0, dtype=np.intp))

    @property
    def ordered(self) -> Indices:
        """The variables whose values have neighbours."""
        return np.setdiff1d(self.indices, self.unordered)

    def among(self, kept: Indices) -> "Lattice":
        """Return the lattice of the variables `kept`, numbered anew."""
        stays = np.isin(self.indices, kept)
        catalogues = [values for values, ok in zip(self.catalogues, stays, strict=True) if ok]
        indices, unordered, logarithmic = (
            np.searchsorted(kept, np.intersect1d(each, kept))
            for each in (self.indices, self.unordered, self.logarithmic)
        )
        return Lattice(indices, catalogues, unordered, logarithmic)

    def in_logarithms(self, variables: Indices) -> "Lattice":
        """Return the lattice in which these variables are replaced by their logarithms."""
        pairs = list(zip(self.indices.tolist(), self.catalogues, strict=True))
        catalogues = [np.log10(v) if v is not None and i in variables else v for i, v in pairs]
        whole = [i for i, values in pairs if values is None and i in variables]
        return Lattice(self.indices, catalogues, self.unordered, np.array(whole, dtype=np.intp))

    def round(self, x: Array) -> Array:
        """Return a point, or rows of them, with the nearest allowed values, whatever the bounds."""
        x = x.copy()
        for i, values in zip(self.indices, self.catalogues, strict=True):
            if i in self.logarithmic:
                x[..., i] = np.log10(np.maximum(np.rint(10 ** x[..., i]), 1))
            elif values is None:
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
            if self.indices[j] in self.logarithmic:
                whole = np.rint(10 ** z[j]) + counts[j]
                moved[j] = np.log10(whole) if whole > 0 else np.nan
            elif values is not None:
                place = int(np.searchsorted(values, z[j])) + counts[j]
                moved[j] = values[place] if 0 <= place < values.size else np.nan
        return moved

    def counts(self, z: Array, to: Array) -> Indices:
        """Return the counts of values that lead from one choice to another."""
        places = np.array([z, to])
        for j, values in enumerate(self.catalogues):
            if self.indices[j] in self.logarithmic:
                places[:, j] = np.rint(10 ** places[:, j])
            elif values is not None:
                places[:, j] = np.searchsorted(values, places[:, j])
        return np.clip(places[1] - places[0], -1e15, 1e15).astype(np.intp)

    def gaps(self, z: Array) -> Array:
        """Return the distance from each of the discrete variables z to its nearest other value."""
        ones = np.ones(z.size, dtype=np.intp)
        return np.fmin(self.shifted(z, ones) - z, z - self.shifted(z, -ones))
