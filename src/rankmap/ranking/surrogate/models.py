"""Which model a method names."""

from collections.abc import Callable

from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.surrogate.kriging.models import IndependentModel, JointModel
from rankmap.ranking.surrogate.loess.model import LoessModel
from rankmap.ranking.surrogate.method import Method
from rankmap.ranking.surrogate.protocol import Model

_MODELS: dict[str, Callable[[Spec, Space, Method], Model]] = {
    "joint": JointModel,
    "treed": JointModel,
    "loess": LoessModel,
    "adaptive": IndependentModel,
    "plain": IndependentModel,
}


def new_model(spec: Spec, space: Space, method: Method) -> Model:
    return _MODELS[method.model](spec, space, method)
