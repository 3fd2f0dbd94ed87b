"""Learn which action is best in every state, from few runs of a noisy simulator.

The names in ``__all__`` are the public interface; the subpackages are internal. Each name is
imported on first use, so that ``import rankmap`` loads neither Ray, FastAPI nor SQLAlchemy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rankmap.client import Client
    from rankmap.policy import Policy, load
    from rankmap.ranking.errors import RankmapError
    from rankmap.ranking.problem.spec import Spec
    from rankmap.running import run
    from rankmap.study import Study

__all__ = ["Client", "Policy", "RankmapError", "Spec", "Study", "load", "run"]
__version__ = "0.1.0"

_HOMES = {
    "Client": "client",
    "Policy": "policy",
    "RankmapError": "ranking.errors",
    "Spec": "ranking.problem.spec",
    "Study": "study",
    "load": "policy",
    "run": "running",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rankmap' has no attribute {name!r}")
    return getattr(import_module(f"rankmap.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
