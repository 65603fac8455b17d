"""The allowed values of integer, binary, catalogue and categorical variables."""

from dataclasses import dataclass, field

import numpy as np

from ..values import Array, Bits, Indices
from . import constants as tuned

# A count of values is cut to this, so that it is exact as a float and fits into an integer.
_LARGEST_COUNT = 1e15


def _no_indices() -> Indices:
    return np.zeros(0, dtype=np.intp)


def _renumbered(variables: Indices, kept: Indices) -> Indices:
    """Return the places in `kept` of those variables that are in it."""
    return np.searchsorted(kept, np.intersect1d(variables, kept))


def _has_even_ratios(values: Array | None) -> bool:
    """Whether a catalogue rises by about the same factor throughout, as a standard series does."""
    if values is None or values.size < tuned.LEAST_RATIO_VALUES or values[0] <= 0:
        return False
    gaps = np.diff(np.log(values))
    is_wide = values[-1] / tuned.LEAST_RATIO_SPAN >= values[0]
    return bool(is_wide and gaps.std() <= tuned.MOST_RATIO_SCATTER * gaps.mean())


@dataclass(eq=False)
class Lattice:
    """Which variables are discrete, and the values that they may take.

    In the methods, x holds all variables, and z holds only the discrete ones.

    Attributes:
        indices: Those variables, in rising order.
        catalogues: For each of them, its values in rising order; None for all whole numbers.
        unordered: The variables among them whose values are only labels.
        logarithmic: The whole-number variables that stand here as their logarithms.
    """

    indices: Indices = field(default_factory=_no_indices)
    catalogues: list[Array | None] = field(default_factory=list)
    unordered: Indices = field(default_factory=_no_indices)
    logarithmic: Indices = field(default_factory=_no_indices)

    @property
    def ordered(self) -> Indices:
        """The variables whose values have neighbours."""
        return np.setdiff1d(self.indices, self.unordered)

    @property
    def catalogued(self) -> Indices:
        """The variables whose values are listed."""
        return self.indices[[values is not None for values in self.catalogues]]

    @property
    def geometric(self) -> Indices:
        """The variables whose listed values are evenly spaced in their logarithms."""
        return self.indices[[_has_even_ratios(values) for values in self.catalogues]]

    def among(self, kept: Indices) -> "Lattice":
        """Return the lattice of the variables `kept`, numbered anew."""
        stays = np.isin(self.indices, kept)
        return Lattice(
            indices=_renumbered(self.indices, kept),
            catalogues=[self.catalogues[j] for j in np.flatnonzero(stays)],
            unordered=_renumbered(self.unordered, kept),
            logarithmic=_renumbered(self.logarithmic, kept),
        )

    def in_logarithms(self, variables: Indices) -> "Lattice":
        """Return the lattice in which these variables are replaced by their logarithms."""
        catalogues = list(self.catalogues)
        whole = []
        for j, i in enumerate(self.indices.tolist()):
            if i not in variables:
                continue
            values = self.catalogues[j]
            if values is None:
                whole.append(i)
            else:
                catalogues[j] = np.log10(values)
        return Lattice(self.indices, catalogues, self.unordered, np.array(whole, dtype=np.intp))

    def round(self, x: Array) -> Array:
        """Return a point, or rows of them, with the nearest allowed values, whatever the bounds."""
        x = x.copy()
        for i, values in zip(self.indices, self.catalogues, strict=True):
            if i in self.logarithmic:
                whole = np.maximum(np.rint(10 ** x[..., i]), 1)
                x[..., i] = np.log10(whole)
            elif values is None:
                x[..., i] = np.rint(x[..., i]) + 0.0  # The sum turns -0.0 into 0.0.
            else:
                midpoints = (values[1:] + values[:-1]) / 2
                x[..., i] = values[np.searchsorted(midpoints, x[..., i])]
        return x

    def holds(self, x: Array) -> Bits:
        """Return whether each point has allowed values only."""
        return np.asarray((self.round(x) == x).all(axis=-1))

    def shifted(self, z: Array, counts: Indices) -> Array:
        """Return z with each variable moved by its count of values; NaN where they run out."""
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
        """Return the counts with which `shifted` leads from z to `to`."""
        places = np.array([z, to])
        for j, values in enumerate(self.catalogues):
            if self.indices[j] in self.logarithmic:
                places[:, j] = np.rint(10 ** places[:, j])
            elif values is not None:
                places[:, j] = np.searchsorted(values, places[:, j])
        return np.clip(places[1] - places[0], -_LARGEST_COUNT, _LARGEST_COUNT).astype(np.intp)

    def gaps(self, z: Array) -> Array:
        """Return the distance from each of the discrete variables z to its nearest other value."""
        ones = np.ones(z.size, dtype=np.intp)
        above = self.shifted(z, ones) - z
        below = z - self.shifted(z, -ones)
        return np.fmin(above, below)
