"""The list of commands."""

from collections.abc import Callable
from typing import Annotated

import typer

from rankmap import __version__
from rankmap.cli import answers, jobs, run, runs, serve, status, work

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"rankmap {__version__}")
        raise typer.Exit


@app.callback()
def _rankmap(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Learn which action is best in every state, from few runs of a noisy simulator.

    Start with `rankmap run sir`. Commands that talk to a service find it by --url or RANKMAP_URL,
    and take its token from RANKMAP_TOKEN.
    """


_COMMANDS: dict[str, Callable[..., None]] = {
    "run": run.run,
    "serve": serve.serve,
    "submit": jobs.submit,
    "status": status.status,
    "map": answers.draw_map,
    "classify": answers.classify,
    "rules": answers.rules,
    "compare": answers.compare,
    "work": work.work,
    "import": runs.import_runs,
    "export": runs.export,
    "ask": runs.ask,
    "pause": jobs.pause,
    "resume": jobs.resume,
    "extend": jobs.extend,
    "cancel": jobs.cancel,
    "delete": jobs.delete,
}
for _name, _command in _COMMANDS.items():
    app.command(_name)(_command)
