"""Which jobs take runs made elsewhere."""

from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.spec import Spec


def takes_imports(spec: Spec) -> bool:
    return spec.stages is None


def refusal() -> InputError:
    return InputError(
        "a multi-stage job takes no imported runs, and gives none to another job: each of its runs "
        "depends on its own policy for the later stages"
    )


def require_importable(*specs: Spec) -> None:
    if not all(map(takes_imports, specs)):
        raise refusal()
