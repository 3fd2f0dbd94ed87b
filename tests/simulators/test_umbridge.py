import json
import socket
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from rankmap.ranking.trials.trial import Trial
from rankmap.simulators.definition import Definition
from rankmap.simulators.errors import SimulatorError
from rankmap.simulators.execution import run_trial
from tests.support.umbridge_server import UmBridgeServer, umbridge_server

TRIAL = Trial(id=1, x={"a": 2, "b": 0.5}, action="low", replicates=2, seed=77)


@pytest.fixture(scope="module")
def url():
    with umbridge_server() as address:
        yield address


def test_inputs_fill_the_vectors_and_the_rest_goes_in_config(url):
    definition = Definition(umbridge=url, model="line", params={"slope": 3})
    assert run_trial(definition, TRIAL) == [6.5, 6.5]
    assert run_trial(definition, replace(TRIAL, action="high")) == [106.5, 106.5]


def test_declared_inputs_set_the_order_and_categories_go_in_config(url):
    inputs = [
        {"name": "b", "low": 0, "high": 9},
        {"name": "soil", "type": "categorical", "values": ["clay", "gravel"]},
        {"name": "a", "low": 0, "high": 9},
    ]
    definition = Definition(umbridge=url, model="line", spec={"inputs": inputs})
    assert run_trial(definition, replace(TRIAL, x=TRIAL.x | {"soil": "clay"}))[0] == 5 + 2 + 4


def test_the_keys_of_the_seed_and_action_can_be_named(url):
    definition = Definition(umbridge=url, model="keys", seed_key="rng", action_key="policy")
    first, second = run_trial(definition, TRIAL)
    assert first == 77.3 != second


def test_one_of_several_outputs_can_be_chosen(url):
    assert run_trial(Definition(umbridge=url, model="pair", output=1), TRIAL) == [0.5, 0.5]


@pytest.mark.parametrize(
    ("settings", "changes", "message"),
    [
        ({}, {}, r"models \['line', 'pair', 'keys', 'slow'\]; set model"),
        ({"model": "pair"}, {}, "gave 2 numbers; set output"),
        ({"model": "line"}, {"x": {"a": 1}}, "takes 2 numbers, but the job has 1"),
        ({"model": "line"}, {"action": "nan"}, "finite number"),
        ({"model": "line"}, {"action": "inf"}, "finite number"),
        ({"model": "line"}, {"action": "raise"}, "/Evaluate with status 500"),
        ({"model": "line", "timeout": 0.5}, {"action": "hang"}, r"timed out after 0\.5 s"),
    ],
)
def test_faults_are_explained(url, settings, changes, message):
    with pytest.raises(SimulatorError, match=message):
        run_trial(Definition(umbridge=url, **settings), replace(TRIAL, **changes))


def test_a_server_that_is_down_is_a_simulator_error():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        definition = Definition(umbridge=f"http://127.0.0.1:{closed.getsockname()[1]}")
        with pytest.raises(SimulatorError, match="can't be reached"):
            run_trial(definition, TRIAL)


def test_a_call_that_times_out_on_a_serial_server_takes_no_other_with_it(caplog):
    with UmBridgeServer(threads=1) as server:
        definition = Definition(umbridge=server.url, model="line", timeout=0.5)
        with pytest.raises(SimulatorError, match=r"timed out after 0\.5 s"):
            run_trial(definition, replace(TRIAL, action="hang"), patient=True)
        assert run_trial(definition, TRIAL, patient=True) == [20.5, 20.5]
    assert "still busy with a call that has timed out" in caplog.text


class Scripted(BaseHTTPRequestHandler):
    """Answers each evaluation as the next of the server's ``script`` says."""

    def do_GET(self):
        self.reply(200, {"models": ["m"]})

    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        self.server.paths.append(self.path)
        status = 200 if self.path == "/InputSizes" else self.server.script.pop(0)
        if status:
            self.reply(status, {"inputSizes": [2], "output": [[7]]} if status == 200 else None)

    def reply(self, status, content):
        self.send_response(status)
        if status == 500:
            self.send_header("EXCEPTION_WHAT", "negative porosity")
        self.end_headers()
        self.wfile.write(json.dumps(content).encode() if content else b"")

    def log_message(self, *_):
        pass


@pytest.fixture
def scripted():
    with HTTPServer(("127.0.0.1", 0), Scripted) as server:
        server.paths = []
        server.definition = Definition(umbridge=f"http://127.0.0.1:{server.server_port}")
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        yield server
        server.shutdown()


def test_sizes_are_asked_once_and_an_exception_in_a_header_is_quoted(scripted):
    scripted.script = [200] * 20 + [500]
    for number in range(10):
        run_trial(scripted.definition, replace(TRIAL, id=number, action=str(number)))
    assert scripted.paths.count("/InputSizes") == 1
    with pytest.raises(SimulatorError, match="status 500: negative porosity"):
        run_trial(scripted.definition, TRIAL)


def test_an_outage_is_waited_out_but_not_a_call_that_keeps_killing_the_server(scripted):
    scripted.script = [200, None, 503, 200, None, None, None]
    assert run_trial(scripted.definition, TRIAL, patient=True) == [7, 7]
    with pytest.raises(SimulatorError, match="dropped the call"):
        run_trial(scripted.definition, TRIAL, patient=True)
