"""`podium up` as a supervisor."""

import signal
import subprocess

from pod_platform.embedded.programs import redis_server
from tests.platform.processes import BIN, PODIUM, Api, environment, is_running, podium_up, wait_for


def origins(api):
    return [server["origin"] for server in api.json("GET", "status/")["servers"].values()]


def test_a_folder_whose_postgresql_is_gone_says_which_it_needs(tmp_path):
    (tmp_path / "postgres/data").mkdir(parents=True)
    (tmp_path / "postgres/data/PG_VERSION").write_text("99")
    env = environment(PODIUM_DATA_DIR=tmp_path)
    done = subprocess.run([PODIUM, "up"], env=env, capture_output=True, text=True)
    assert (done.returncode, "needs PostgreSQL 99" in done.stderr) == (2, True)


def test_it_keeps_its_data_through_kill_9_and_stops_every_child(tmp_path):
    no_servers = {"PATH": BIN, "PODIUM_PG_BIN": tmp_path}
    with podium_up(tmp_path, **no_servers) as up:
        token = up.manage("create_token", "admin")
        assert origins(Api(up.url, token)) == ["the packaged copy"] * 2
        Api(up.url, token).json("POST", "missions/", json={"name": "Kept"})
        second = subprocess.run([PODIUM, "up"], env=up.env, capture_output=True, text=True)
        assert (second.returncode, "already running" in second.stderr) == (2, True)
        killed = up.children()
        up.child("postgres").kill()
        up.process.kill()

    with podium_up(tmp_path) as up:
        api = Api(up.url, token)
        assert api.json("GET", "missions/")["results"][0]["name"] == "Kept"
        assert ("packaged" in origins(api)[1]) == redis_server().packaged
        assert "Sign in as" not in up.log.read_text()
        wait_for(lambda: not any(map(is_running, killed)), 30)

        for name in ("redis", "postgres"):
            up.child(name).kill()
            up.printed(f"The {name} process ended and was started again")
            wait_for(api.healthy)
        assert api.json("GET", "missions/")["count"] == 1

        children = up.children()
        sockets = [s for child in children if is_running(child) for s in child.net_connections()]
        assert {s.laddr.ip for s in sockets if s.status == "LISTEN"} == {"127.0.0.1"}
        up.process.send_signal(signal.SIGINT)
        assert up.process.wait(60) == 0
        wait_for(lambda: not any(map(is_running, children)), 5)

    assert up.manage("create_token", "admin").startswith("pod_"), "it starts the servers itself"
