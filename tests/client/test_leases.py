from rankmap.client.leases import LeaseKeeper, Ran, heartbeat_pause


def test_a_trial_that_comes_back_while_its_error_is_being_told_is_run_again(client, spec):
    keeper = LeaseKeeper(client.submit(spec)._routes, "me", 600, on_lost=print)
    (trial,), _ = keeper.ask()
    transport, again = keeper.job.transport, []
    send = transport.send

    def ask_before_the_reply_is_seen(method, path, *arguments):
        reply = send(method, path, *arguments)
        if path.endswith("/tell"):
            again.extend(keeper.ask()[0])
        return reply

    transport.send = ask_before_the_reply_is_seen
    assert keeper.tell([Ran(trial, "broken")]) == []
    keeper.stop.set()
    assert again == [trial]


def test_invalid_values_become_an_error_and_spare_the_rest_of_the_batch(client, spec):
    job = client.submit(spec)
    keeper = LeaseKeeper(job._routes, "me", 600, on_lost=print)
    trials, _ = keeper.ask(3)
    job.tell(3, [5, 6])
    told = list(map(Ran, trials, [[1.0, 2.0], [1.0, 2.0, 3.0], [7.0, 8.0]]))
    assert sorted(ran.trial.id for ran in keeper.tell(told)) == [2, 3]
    keeper.stop.set()
    assert "asked for 2 runs" in job.status()["last_error"]
    assert job.status()["trials"] == {"queued": 1, "leased": 0, "done": 2, "failed": 0}


def test_a_slow_service_gets_fewer_heartbeats_but_always_three_a_lease():
    assert [heartbeat_pause(300, reply) for reply in (0.003, 0.025, 60)] == [5, 12.5, 30]
    assert [heartbeat_pause(6, reply) for reply in (0.003, 60)] == [2, 2]
