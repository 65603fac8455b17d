"""The classical evolution strategies for constraints, as small pymoo algorithms to compare with."""

from collections.abc import Mapping
from copy import deepcopy

from .cma_es import CMAES, CheckingCMAES, DeathPenaltyCMAES, RepairingCMAES
from .comma import DSES, DeathPenaltyES, DynamicPenaltyES, SelfAdaptiveES, TwoSexES
from .mutations import BiasedMutationES, CorrelatedES, DescentMutationES, NestedES, RotatingES
from .one_fifth import OneFifthES, SimpleES
from .stepwise import Baseline

__all__ = ["BASELINES"]


class _Fresh(dict[str, Baseline]):
    """Hands out copies, since pymoo keeps an algorithm that has been set up on its old problem."""

    def __getitem__(self, label: str) -> Baseline:
        return deepcopy(super().__getitem__(label))

    # The methods of dict would bypass __getitem__, while those of Mapping go through it.
    get = Mapping.get  # type: ignore[assignment]
    items = Mapping.items  # type: ignore[assignment]
    values = Mapping.values  # type: ignore[assignment]


_METHODS = {
    "one-fifth": OneFifthES(),
    "self-adaptive": SelfAdaptiveES(),
    "cma-es": CMAES(),
    "simple-es": SimpleES(),
    "death-penalty": DeathPenaltyES(),
    "dynamic-penalty": DynamicPenaltyES(),
    "dses": DSES(),
    "two-sex": TwoSexES(),
    "biased-mutation": BiasedMutationES(),
    "descent-mutation": DescentMutationES(),
    "correlated-mutation": CorrelatedES(),
    "nested-es": NestedES(),
    "metamodel-rotation": RotatingES(),
    "cma-es-death-penalty": DeathPenaltyCMAES(),
    "cma-es-check": CheckingCMAES(),
    "cma-es-repair": RepairingCMAES(),
}
BASELINES = _Fresh(_METHODS)
