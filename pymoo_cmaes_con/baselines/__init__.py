"""The classical evolution strategies for constraints, as small pymoo algorithms to compare with."""

from .cma_es import CMAES, CheckingCMAES, DeathPenaltyCMAES, RepairingCMAES
from .comma import DSES, DeathPenaltyES, DynamicPenaltyES, SelfAdaptiveES, TwoSexES
from .mutations import BiasedMutationES, CorrelatedES, DescentMutationES, NestedES, RotatingES
from .one_fifth import OneFifthES, SimpleES

__all__ = ["BASELINES"]

BASELINES = {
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
