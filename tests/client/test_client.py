import base64

import numpy as np
import pytest

from rankmap import Client, RankmapError


def test_a_job_is_driven_like_a_local_study(client, spec):
    job = client.submit(spec)
    job.observe({"x": np.float64(0.5)}, "left", np.array([0.49, 0.51]))
    while not job.done:
        for trial in job.ask(4):
            mean = trial.x["x"] if trial.action == "left" else 0.5
            if trial.id % 2:
                job.tell(trial.id, np.array([mean - 0.01, mean + 0.01]))
            else:
                job.tell(trial.id, mean=mean, variance=2e-4, count=2)
    status = job.wait()
    assert (status["state"], status["runs"], status["observed_runs"]) == ("done", 24, 2)
    assert list(job.policy().classify([{"x": 0.1}, {"x": 0.9}]).action) == ["left", "right"]
    assert job.id in [listed["id"] for listed in client.jobs()]


def test_a_state_may_be_observed_in_any_form_that_a_local_study_takes(client, spec):
    job = client.submit(spec, paused=True)
    for state in ([0.25], (0.5,), np.array([0.75])):
        job.observe(state, "left", 1.0)
    assert job.to_frame()["x"].tolist() == [0.25, 0.5, 0.75]
    with pytest.raises(RankmapError, match="with the columns x"):
        job.observe([0.25, 0.5], "left", 1.0)

    lone = client.submit({"actions": ["a", "b"], "budget": {"runs": 9}}, paused=True)
    lone.observe(None, "a", [1.0, 2.0])
    assert lone.status()["observed_runs"] == 2


def test_a_request_whose_reply_was_lost_takes_effect_once(client, gateway, spec):
    def unluckily(request, *arguments):
        gateway.replies_to_lose = 2
        return request(*arguments)

    before = len(client.jobs())
    job = unluckily(Client(gateway.url).submit, spec)
    first, second = unluckily(job.ask, 2)
    unluckily(job.tell, first.id, [1, 2])
    unluckily(job.observe, {"x": 0.5}, "left", 3)
    status = job.status()
    assert len(client.jobs()) == before + 1
    assert (status["runs"], status["observed_runs"], status["trials"]["leased"]) == (2, 1, 1)
    assert job.heartbeat([first.id, second.id]) == [first.id]


def test_retries_back_off_and_then_give_up(gateway):
    gateway.down = True
    with pytest.raises(RankmapError, match="503"):
        Client(gateway.url, patience=1.5).jobs()
    assert 2 <= len(gateway.refused) <= 6


def test_a_refusal_carries_the_services_words_and_status(client, spec):
    job = client.submit(spec)
    (trial,) = job.ask()
    job.tell(trial.id, [1, 2])
    for request, status, message in [
        (lambda: job.tell(trial.id, [3, 4]), 409, "already"),
        (client.job("absent").status, 404, "absent"),
        (Client(token="wrong").jobs, 401, "RANKMAP_TOKEN"),
    ]:
        with pytest.raises(RankmapError, match=message) as caught:
            request()
        assert caught.value.status == status


def test_a_redirect_gives_its_target_at_once(gateway):
    gateway.answer, gateway.down = (301, {"Location": "/elsewhere/v1/jobs"}, b""), True
    with pytest.raises(RankmapError, match=f"redirects to {gateway.url}/elsewhere/v1/jobs"):
        Client(gateway.url).jobs()
    assert len(gateway.refused) == 1


def test_a_password_in_the_url_is_sent_or_said_not_to_be(gateway, monkeypatch):
    url = gateway.url.replace("//", "//ann:p%40ss@")
    gateway.answer, gateway.down = (401, {}, b""), True
    with pytest.raises(RankmapError, match="not sent, since the token") as caught:
        Client(url).jobs()
    assert "p%40ss" not in str(caught.value)
    gateway.down = False
    monkeypatch.delenv("RANKMAP_TOKEN")
    with pytest.raises(RankmapError, match="password were sent, but they are no token"):
        Client(url).jobs()
    assert gateway.authorizations[-1] == "Basic " + base64.b64encode(b"ann:p@ss").decode()


def test_waiting_can_time_out(client, spec):
    with pytest.raises(TimeoutError, match="still paused"):
        client.submit(spec, paused=True).wait(timeout=0)


@pytest.mark.parametrize("url", ["ftp://127.0.0.1", "http://", "http://127.0.0.1:port"])
def test_what_is_no_url_is_refused(url):
    with pytest.raises(RankmapError, match="expected a URL"):
        Client(url)
