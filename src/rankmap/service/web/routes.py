"""Serve the page and its assets."""

import json
from importlib.resources import files
from pathlib import PurePath

from fastapi import APIRouter, HTTPException, Response

from rankmap.views import palette

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        "img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "Cache-Control": "no-cache",
}
MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
PALETTE = "".join(
    f"export const {name} = {json.dumps(getattr(palette, name))};\n"
    for name in ("COLOURS", "FADES", "FADE_SCORES", "MUTED")
)
ASSETS = {
    file.name: file.read_bytes()
    for file in (files("rankmap.service.web") / "static").iterdir()
    if PurePath(file.name).suffix in MEDIA_TYPES
} | {"palette.js": PALETTE.encode()}

router = APIRouter(include_in_schema=False)


@router.get("/")
async def page() -> Response:
    return await asset("index.html")


@router.get("/static/{name}")
async def asset(name: str) -> Response:
    if name not in ASSETS:
        raise HTTPException(404, "the page has no such file")
    return Response(ASSETS[name], media_type=MEDIA_TYPES[PurePath(name).suffix], headers=HEADERS)
