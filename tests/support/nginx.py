"""A real nginx on loopback, with the manual's settings."""

import re
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import httpx

from tests.support.programs import require
from tests.support.server import free_port, wait_for

MANUAL = Path(__file__).parents[2] / "docs" / "operations.md"
_CONFIGURATION = """
daemon off;
master_process off;
pid nginx.pid;
error_log error.log;
events {{}}
http {{
    access_log off;
    {temporary}
    server {{
        listen 127.0.0.1:{port};
        if (-f {outage}) {{ return 404 "404 page not found"; }}
        {location}
    }}
}}
"""


class Nginx:
    """It answers a plain 404 while the file ``outage`` exists, as a proxy without a route does."""

    def __init__(self, folder: Path, upstream: str, host: str = "$http_host") -> None:
        self.folder, port = folder / f"nginx-{(port := free_port())}", port
        self.url, self.outage = f"http://127.0.0.1:{port}/rankmap", self.folder / "outage"
        (location,) = re.findall(r"```nginx\n(.*?)```", MANUAL.read_text(), re.DOTALL)
        location = location.replace("http://127.0.0.1:8000", upstream.rstrip("/"))
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        self.folder.mkdir()
        (self.folder / "nginx.conf").write_text(
            _CONFIGURATION.format(
                temporary=" ".join(f"{kind}_temp_path .;" for kind in kinds),
                port=port,
                outage=self.outage,
                location=location.replace("$http_host", host),
            )
        )

    @contextmanager
    def running(self) -> Iterator["Nginx"]:
        command = [require("nginx"), "-p", self.folder, "-c", "nginx.conf", "-e", "error.log"]
        with subprocess.Popen(command) as process:
            try:
                wait_for(lambda: process.poll() is not None or self._answers(), what="nginx")
                assert process.poll() is None, (self.folder / "error.log").read_text()
                yield self
            finally:
                process.kill()

    def _answers(self) -> bool:
        try:
            return bool(httpx.get(f"{self.url}/healthz", trust_env=False))
        except httpx.TransportError:
            return False
