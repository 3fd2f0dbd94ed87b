"""The wheel, installed outside the checkout, runs the manual's examples as they are written."""

import ast
import json
import os
import re
import subprocess
import sys
import sysconfig
import tomllib
import venv
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

import rankmap
from tests.support.programs import require
from tests.support.server import free_port

ROOT = Path(__file__).parents[1]
OPTIONAL = ("pandas", "pyarrow", "IPython")
"""Imported only by ``to_frame()``, for Parquet, and in a notebook."""
PAGES = [ROOT / "README.md", ROOT / "examples/README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A new environment with the wheel. It borrows this one's dependencies, to stay offline."""
    home = tmp_path_factory.mktemp("installed")
    subprocess.run([sys.executable, "-m", "build", "--no-isolation", "-o", home, ROOT], check=True)
    venv.create(home / "env")
    pip = [sys.executable, "-m", "pip", "--python", home / "env/bin/python"]
    subprocess.run([*pip, "install", "--no-index", "--no-deps", *home.glob("*.whl")], check=True)
    (packages,) = home.glob("env/lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return home / "env"


@pytest.fixture
def shell(installed, tmp_path):
    def run(script, **variables):
        path = f"{installed / 'bin'}{os.pathsep}{os.environ['PATH']}"
        done = subprocess.run(
            ["bash", "-euo", "pipefail", "-c", script],
            cwd=tmp_path,
            env=os.environ | {"PATH": path, "PYTHONPATH": ""} | variables,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


def test_the_wheel_holds_every_file_of_the_package(installed, shell):
    def files(folder):
        found = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".pyc")
        return {path.relative_to(folder) for path in found}

    package = Path(shell("python -c 'import rankmap; print(rankmap.__file__)'").strip()).parent
    assert package.is_relative_to(installed)
    assert Path("py.typed") in files(package) == files(ROOT / "src/rankmap")


def test_every_import_is_a_declared_dependency():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = project["dependencies"] + project["optional-dependencies"]["postgres"]
    declared = {re.match(r"[\w-]+", line)[0].lower() for line in wanted}
    imported = set()
    for path in (ROOT / "src").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module.partition(".")[0])
    providers = packages_distributions()
    needed = {
        providers[name][0].lower().replace("_", "-")
        for name in imported - sys.stdlib_module_names - {"rankmap", *OPTIONAL}
    }
    assert needed <= declared


def test_the_readmes_own_simulator(shell, tmp_path):
    model, use = blocks("README.md", "python")
    (tmp_path / "model.py").write_text(model)
    (tmp_path / "job.toml").write_text(blocks("README.md", "toml")[0])
    shell(blocks("README.md", "console")[0].removeprefix("$ "))
    assert "['small' 'large']" in shell('python -c "$USE"', USE=use)
    summary = json.loads((tmp_path / "results/summary.json").read_text())
    assert (summary["runs"], summary["checked"]["runs"]) == (2000, 400)
    assert summary["checked"]["low"] < 2.97 < summary["checked"]["high"]  # The exact gain.
    shell("rankmap run job.toml --out results --check 600")
    assert rankmap.load(tmp_path / "results").checked.runs == 600
    table = shell("rankmap compare results --baseline small --at rate=22 --at holding=0.3")
    assert [line.split()[0] for line in table.splitlines()[1:3]] == ["large", "small"]


def test_the_readmes_service(shell, tmp_path):
    require("curl")
    require("jq")
    port = free_port()
    script = re.sub(r"(?m)^\$ ", "", blocks("README.md", "console")[1]).replace("8000", str(port))
    script = script.replace("serve &", f"serve --port {port} & trap 'kill $!; wait' EXIT")
    page = shell(f"{script}curl -fs localhost:{port}/", RANKMAP_URL=f"http://127.0.0.1:{port}")
    assert "<!doctype html>" in page.lower()
    assert "100 fresh runs, which owe nothing to the model" in page
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


def test_the_questions_page(shell, tmp_path):
    (tmp_path / "model.py").write_text(blocks("docs/questions.md", "python")[0])
    (tmp_path / "job.toml").write_text(blocks("docs/questions.md", "toml")[0])
    shell("rankmap run job.toml --out results")
    states = [{"risk": 0.1, "wtp": 2_000}, {"risk": 0.1, "wtp": 40_000}]
    assert list(rankmap.load(tmp_path / "results").classify(states).action) == ["watch", "drug"]


def test_the_python_page(shell, tmp_path):
    shell('python -c "$PAGE"', PAGE="\n".join(blocks("docs/python.md", "python")))
    assert rankmap.load(tmp_path / "policy.rankmap").actions == ["small", "large"]


def test_the_spec_page_gives_a_valid_spec_and_lists_every_key():
    assert len(rankmap.Study(tomllib.loads(blocks("docs/spec.md", "toml")[0])).ask(2)) == 2
    page, schema = (ROOT / "docs/spec.md").read_text(), rankmap.Spec.model_json_schema()
    models = [schema, *(model for name, model in schema["$defs"].items() if name != "Stages")]
    assert [key for model in models for key in model.get("properties", ()) if key not in page] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
