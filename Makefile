BIN := .venv/bin
KILLS := 50
LOWEST_TESTS := tests/cli/test_run.py::test_a_bundled_problem_reports_its_true_loss_and_where_the_map_is \
	tests/cli/test_run.py::test_a_mistake_gets_one_message_and_status_1 tests/cli/test_commands.py \
	tests/service/store/test_database.py
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test lint lowest bench bench-zoo bench-questions bench-peers bench-paper bench-speed bench-load bench-stages soak pins

demo: .venv/.installed
	$(BIN)/rankmap run sir --ray local

test: .venv/.dev
	.ci/system-packages
	$(BIN)/python -m compileall -q src  # Else each process may compile the sources anew.
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder -rfEs

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Runs jobs on the oldest version of each dependency that pyproject.toml allows.
lowest: | $(BIN)/python
	.ci/system-packages
	$(PIP) uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv/lowest
	$(BIN)/uv pip install --quiet --python .venv/lowest --resolution lowest-direct \
		--editable '.[postgres]' 'pytest>=8' 'pytest-timeout>=2.3' 'pandas>=2.2.2' \
		'umbridge>=1.2.10'
	.venv/lowest/bin/pytest $(LOWEST_TESTS)

bench: .venv/.installed
	$(BIN)/python -m benchmarks.accuracy

bench-zoo: .venv/.installed
	$(BIN)/python -m benchmarks.zoo

bench-questions: .venv/.installed
	$(BIN)/python -m benchmarks.questions

bench-peers: .venv/.installed
	$(PIP) --editable '.[peers]'
	$(BIN)/python -m benchmarks.peers --seeds 3

bench-paper: .venv/.installed
	$(BIN)/python -m benchmarks.paper

bench-speed: .venv/.installed
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.startup
	$(BIN)/python -m benchmarks.demo

bench-load: .venv/.dev
	$(BIN)/python -m benchmarks.service_load
	$(BIN)/python -m benchmarks.many_workers
	$(BIN)/python -m benchmarks.broken_workers
	$(BIN)/python -m benchmarks.neighbours
	$(BIN)/python -m benchmarks.ray_load
	$(BIN)/python -m benchmarks.external_worker

bench-stages: .venv/.installed
	$(BIN)/python -m benchmarks.stages

soak: .venv/.dev
	.ci/system-packages
	$(BIN)/python -m benchmarks.soak --postgres --kills $(KILLS)

# Needs uv. The image adds ray[default]. Versions already in the file are kept where they still fit.
pins:
	echo 'ray[default]' | uv pip compile pyproject.toml - --extra dev --universal \
		--python-version 3.11.5 --no-header --no-annotate --quiet --output-file constraints.txt

$(BIN)/python:
	python=$$(PYTHON='$(PYTHON)' .ci/find-python) && "$$python" -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable .
	@touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable '.[dev]'
	@touch $@ .venv/.installed
