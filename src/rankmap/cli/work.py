"""``rankmap work``: run a job's trials on this machine."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from rankmap.cli.options import JobId, Url, connect, is_path
from rankmap.cli.signals import end_as_on_ctrl_c
from rankmap.cli.status import headline
from rankmap.cli.terminal import note, say
from rankmap.ranking.errors import InputError, RankmapError

if TYPE_CHECKING:
    from rankmap.ranking.problem.spec import Spec
    from rankmap.simulators.definition import Definition


def work(
    job: JobId,
    simulator: Annotated[
        str | None,
        Argument(
            metavar="SIMULATOR",
            help="A job file, model.py:function, a UM-Bridge URL or a simulator's name. "
            "By default, the simulator that the job names.",
        ),
    ] = None,
    command: Annotated[
        str | None, Option(help="A program to run instead, as in 'Rscript m.R {action} {seed}'.")
    ] = None,
    simulators: Annotated[
        Path | None, Option(help="A file of simulators, as for `serve`, to look the name up in.")
    ] = None,
    processes: Annotated[int, Option("--processes", "-j", min=1, help="Trials at once.")] = 1,
    timeout: Annotated[float | None, Option(help="Seconds that one call may take.")] = None,
    url: Url = None,
) -> None:
    """Run a job's trials on this machine, until the job ends.

    The worker outlasts a restart of the service, and any number of workers may share a job. One
    that fails where others succeed is set aside, and exits with the reason.
    """
    if simulator and command:
        raise InputError("give either SIMULATOR or --command, not both")
    handle = connect(url).job(job)
    definition = _definition(handle.spec, simulator, command, simulators)
    if timeout is not None:
        definition = definition.parse(dict(definition) | {"timeout": timeout})
    end_as_on_ctrl_c()
    note(f"Working on job {handle.id}, {processes} trial(s) at a time. Ctrl-C stops.")
    runs = handle.work(definition, processes=processes)
    status = handle.status()
    say(f"{headline(status)}. This worker made {runs:,}.")
    if status["state"] == "failed":
        raise RankmapError(status["message"])


def _definition(
    spec: "Spec", simulator: str | None, command: str | None, simulators: Path | None
) -> "Definition":
    from rankmap.files.jobs import read_job, read_simulators
    from rankmap.ranking.problem.spec import SimulatorChoice
    from rankmap.simulators.definition import Definition
    from rankmap.simulators.registry import Registry, with_local

    registry = read_simulators(simulators) if simulators else Registry()
    choice = spec.simulator
    if settings := _given_inline(simulator, command):
        # Params that the service's operator allowed mean nothing to another simulator.
        bare = spec.model_copy(update={"simulator": None})
        spec, registry = with_local(bare, Definition.parse(settings | {"folder": str(Path.cwd())}))
        choice = spec.simulator
    elif simulator and is_path(simulator):
        own, registry = read_job(simulator)
        choice = own.simulator
    elif simulator and (choice is None or choice.name != simulator):
        choice = SimulatorChoice.parse({"name": simulator})
    definition = registry.definition(
        registry.complete(spec.model_copy(update={"simulator": choice}))
    )
    if definition is None:
        raise InputError("name a simulator, as in: rankmap work JOB model.py:simulate")
    return definition


def _given_inline(simulator: str | None, command: str | None) -> dict[str, Any]:
    if command:
        try:
            return {"command": shlex.split(command)}
        except ValueError as error:
            raise typer.BadParameter(str(error), param_hint="--command") from None
    if simulator and "://" in simulator:
        return {"umbridge": simulator}
    if simulator and not Path(simulator).is_file() and ":" in simulator:
        return {"python": simulator}
    return {"python": f"{simulator}:simulate"} if simulator and simulator.endswith(".py") else {}
