"""`serve --db`, and updates whose worker is stopped."""

import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import httpx
import pytest
from starlette.datastructures import Headers

from datalogsparql import Database, Error
from datalogsparql.server.origins import refuse_other_sites
from tests.support.serving import (
    COMMAND,
    ENDLESS_FILTER,
    children,
    command_after,
    memory_limit,
    serving,
    wait_until,
)

NUMBERS = "SELECT ?n { <a:a> <a:n> ?n } ORDER BY ?n"


@contextmanager
def client_of(*arguments, command=COMMAND):
    with (
        serving(*arguments, command=command) as (address, process),
        httpx.Client(base_url=address, trust_env=False, timeout=60) as client,
    ):
        yield client, process


def insert(number):
    return f"INSERT DATA {{ <a:a> <a:n> {number} }}"


def update(client, text):
    return client.post("sparql", data={"update": text})


def numbers(client):
    response = client.get("sparql", params={"query": NUMBERS}, headers={"Accept": "text/csv"})
    return list(map(int, response.text.split()[1:]))


@pytest.mark.skipif(sys.platform != "linux", reason="looks at /proc")
def test_acknowledged_updates_last_and_stopped_ones_leave_nothing(tmp_path):
    store = tmp_path / "new"
    endless = f"{insert(9)} ; INSERT {{ <a:a> <a:n> 8 }} WHERE {{ {ENDLESS_FILTER} }}"
    with client_of("--db", store, "--allow-update", "--timeout", 1) as (client, process):
        assert update(client, insert(1)).status_code == 204
        with pytest.raises(Error, match="locked"):
            Database.open(store)

        (writer,) = children(process)
        with ThreadPoolExecutor() as pool:
            killed = pool.submit(update, client, endless)
            wait_until(lambda: memory_limit(writer) != memory_limit(process.pid))
            os.kill(int(writer), signal.SIGKILL)
        assert "whole or not at all" in killed.result().text
        assert update(client, insert(2)).status_code == 204

        too_long_to_read = f"{insert(7)} ; INSERT {{}} WHERE {{ {'{}' * 1_000_000} }}"
        for text in (endless, too_long_to_read):
            late = update(client, text)
            assert (late.status_code, "time limit of 1 s" in late.text) == (503, True)
        assert update(client, insert(3)).status_code == 204
        assert numbers(client) == [1, 2, 3]

        for worker in children(process):
            os.kill(int(worker), signal.SIGKILL)
        wait_until(lambda: client.get("sparql").is_success)
        assert numbers(client) == [1, 2, 3]
    with Database.open(store) as db:
        assert [row.n.value for row in db.query(NUMBERS)] == [1, 2, 3]


def test_without_the_flag_a_store_follows_its_writer(tmp_path):
    with Database.open(tmp_path) as db, client_of("--db", tmp_path) as (client, _):
        assert numbers(client) == []
        db.update(insert(1))
        assert numbers(client) == [1]
        db.add_rules(data="triple(<a:a>, <a:n>, 2) :- triple(<a:a>, <a:n>, 1) .")
        db.save(tmp_path)
        assert numbers(client) == [1, 2]
        assert "--allow-update" in update(client, insert(3)).text


def test_the_scratch_store_goes_with_the_server_also_without_fork(tmp_path):
    command = command_after(f"del os.fork; os.environ['TMPDIR'] = {str(tmp_path)!r}")
    with client_of("--allow-update", command=command) as (client, process):
        assert update(client, insert(1)).status_code == 204
        assert numbers(client) == [1]
        assert len(os.listdir(tmp_path)) == 1
        process.terminate()
        process.wait(20)
    assert os.listdir(tmp_path) == []


def test_a_site_that_has_pointed_its_name_here_is_still_another():
    with pytest.raises(Error, match="another site"):
        refuse_other_sites(Headers({"host": "a.example:80", "origin": "http://a.example:80"}))
