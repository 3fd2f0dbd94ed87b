"""The FastAPI application."""

from functools import cache, partial

from fastapi import FastAPI, Request
from fastapi.responses import HTMLResponse, JSONResponse

from rankmap import __version__
from rankmap.service import web
from rankmap.service.api import openapi, problems
from rankmap.service.api.guard import Guard
from rankmap.service.api.observer import Observer
from rankmap.service.api.prefix import prefix
from rankmap.service.api.routes import answers, imports, jobs, operations, workers
from rankmap.service.parts import Parts

_DESCRIPTION = (
    "Learn which action is best in every state, from few runs of a noisy simulator. "
    "Create a job, `ask` for trials and `tell` their results until an ask says `done`, then read "
    "the `map`. A job that names a simulator runs its own trials on Ray."
)


def create_app(parts: Parts) -> FastAPI:
    app = FastAPI(
        title="rankmap",
        version=__version__,
        description=_DESCRIPTION,
        openapi_url=None,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.parts = parts
    app.openapi = cache(partial(openapi.document, app))  # type: ignore[method-assign]
    for routes in (jobs, imports, workers, answers, operations, web):
        app.include_router(routes.router)

    @app.api_route("/openapi.json", methods=["GET", "HEAD"], include_in_schema=False)
    def document(request: Request) -> JSONResponse:
        # A relative URL holds under any prefix, but not every tool reads one.
        return JSONResponse(app.openapi() | {"servers": [{"url": prefix(request) or "."}]})

    @app.get("/docs", include_in_schema=False)
    def docs() -> HTMLResponse:
        return HTMLResponse(openapi.page(app.openapi()))

    problems.install(app)
    app.add_middleware(Guard, settings=parts.settings)
    app.add_middleware(Observer, metrics=parts.metrics)
    return app
