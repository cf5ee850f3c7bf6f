"""Publishing for Home Assistant, against a real Mosquitto on loopback."""

import getpass
import json
import os
import re
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from urllib.request import ProxyHandler, build_opener

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from cellward.errors import InputError
from cellward.live import mqtt
from cellward.live.broker import parse_broker
from cellward.live.home_assistant import Topics, discovery_of, state_of
from cellward.live.mqtt import Publisher
from cellward.live.web import PageServer
from cellward.logs.read import read_log
from cellward.remote.fault_words import trouble_of
from cellward.remote.snapshot import Cell
from cellward_core.faults import FAULTS

USER, PASSWORD = "skipper", "s3cret/#@:?"
STATE, AVAILABILITY = "cellward/van/state", "cellward/van/availability"
SOC_CONFIG = "homeassistant/sensor/cellward_van/soc_percent/config"
# From Home Assistant's table of sensor device classes: a unit, and the state classes allowed.
DEVICE_CLASSES = {
    "battery": ("%", {"measurement"}),
    "current": ("A", {"measurement"}),
    "duration": ("s", {None, "measurement"}),
    "energy": ("Wh", {"total", "total_increasing"}),
    "energy_storage": ("Wh", {"measurement"}),
    "power": ("W", {"measurement"}),
    "temperature": ("°C", {"measurement"}),
    "voltage": ("V", {"measurement"}),
}


def until(condition):
    deadline_s = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.02)


class Mosquitto:
    """It keeps nothing through a restart."""

    def __init__(self, tool, folder, stack):
        self.tool, self.folder, self.stack = tool, folder, stack
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.place = f"127.0.0.1:{self.port}"
        self.url = f"mqtt://{USER}:{PASSWORD}@{self.place}/van"
        (folder / "logins").touch(0o600)
        subprocess.run([tool("mosquitto_passwd"), "-b", "logins", USER, PASSWORD], check=True)

    def start(self, *more):
        lines = [f"user {getpass.getuser()}", f"password_file {self.folder / 'logins'}"]
        lines += [f"listener {self.port} 127.0.0.1", *more, ""]
        (self.folder / "broker.conf").write_text("\n".join(lines))
        command = [self.tool("mosquitto"), "-c", "broker.conf"]
        self.process = self.stack.enter_context(
            subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
        )
        self.stack.callback(self.process.kill)
        assert any("running" in line for line in self.process.stderr)

    def stop(self):
        self.process.kill()
        self.process.wait()

    def listen(self):
        """A client whose `heard` is the latest payload on each topic."""
        client = Client(CallbackAPIVersion.VERSION2, reconnect_on_failure=False)
        client.heard = {}
        client.username_pw_set(USER, PASSWORD)
        client.on_connect = lambda *_: client.subscribe("#")
        client.on_message = lambda _, __, one: client.heard.update(
            {one.topic: one.payload.decode()}
        )
        client.connect("127.0.0.1", self.port)
        client.loop_start()
        self.stack.callback(client.disconnect)
        return client


@pytest.fixture
def broker(tmp_path, monkeypatch, missing_tool):
    def tool(name):
        folders = os.pathsep.join([os.environ["PATH"], "/usr/sbin", "/usr/local/sbin"])
        return shutil.which(name, path=folders) or missing_tool(f"{name} is not installed")

    monkeypatch.chdir(tmp_path)
    with ExitStack() as stack:
        yield Mosquitto(tool, tmp_path, stack)


def test_a_pack_is_published_through_a_lost_board_a_lost_broker_and_a_killed_monitor(
    start, broker, monitor
):
    board = start(chemistry="nmc", speed=4)
    board.set_current(-20)
    broker.start()
    heard = broker.listen().heard
    running = monitor(
        board, f"--mqtt '{broker.url}' --web-port 0 --record log.csv --interval-s 0.2"
    )
    url = running.says("live page").split()[-1]

    def state():
        return json.loads(heard.get(STATE, "{}"))

    until(lambda: heard.get(AVAILABILITY) == "online")
    now = state()
    assert now["current_a"] == pytest.approx(-20, abs=0.5)
    assert now["power_w"] == pytest.approx(-20 * sum(board.truth().cell_v), rel=0.03)
    assert now["cell4_v"] == pytest.approx(board.truth().cell_v[3], abs=0.015)
    assert abs(now["soc_percent"] - 50) <= now["soc_bound_percent"]
    assert (now["problem"], now["charge_allowed"]) == (False, True)
    with build_opener(ProxyHandler({})).open(f"{url}now") as reply:
        assert not json.load(reply)["stale"]

    board.inject("sensor_reads", sensor="cell", number=3, voltage_v=4.3)
    until(lambda: not state()["charge_allowed"])
    assert "Cell overvoltage (cell 3)" in state()["faults"]
    assert "Lower the charger's voltage" in state()["remedy"]
    board.unplug()
    until(lambda: heard[AVAILABILITY] == "offline")
    board.plug_in()
    until(lambda: heard[AVAILABILITY] == "online")

    broker.stop()
    running.says("NOT PUBLISHING")
    broker.start()
    running.says(f"Publishing {STATE}")
    heard = broker.listen().heard
    until(lambda: heard.get(AVAILABILITY) == "online" and SOC_CONFIG in heard and state())
    running.kill()
    until(lambda: heard[AVAILABILITY] == "offline")
    assert not re.search(f"{USER}|s3cret", running.said + running.stdout.read())
    assert read_log("log.csv").cell_v[:, 2].max() == pytest.approx(4.3)


def test_home_assistant_is_kept_told_of_a_birth_old_figures_a_smaller_pack_and_the_end(
    broker, sighting
):
    def config(cell):
        return client.heard.get(f"homeassistant/sensor/cellward_van/cell{cell}_v/config")

    def pack(count):
        return sighting(cells=tuple(Cell(n + 1, 3.3, 0.5, "") for n in range(count)))

    broker.start()
    client, watch = broker.listen(), SimpleNamespace(latest=pack(6))
    with Publisher(watch, 60, parse_broker(broker.url)):
        until(lambda: client.heard.get(AVAILABILITY) == "online")
        client.heard.clear()
        client.publish("homeassistant/status", "online")
        until(lambda: config(6) and STATE in client.heard)
        watch.latest = replace(watch.latest, seen_s=time.monotonic() - 100)
        until(lambda: client.heard.get(AVAILABILITY) == "offline")
        watch.latest = pack(5)
        until(lambda: client.heard[AVAILABILITY] == "online")
        assert json.loads(client.heard[STATE])["pack_v"] == watch.latest.snapshot.pack_v
        assert config(6) == ""
    client = broker.listen()
    until(lambda: client.heard.get(AVAILABILITY) == "offline" and config(5))
    assert STATE not in client.heard
    watch.latest = pack(4)
    with Publisher(watch, 60, parse_broker(broker.url)):
        until(lambda: config(5) == "")
    assert config(4)


def test_discovery_follows_home_assistants_rules(sighting):
    latest = sighting(
        cells=tuple(Cell(n + 1, None if n else 3.3, None, "") for n in range(192)),
        faults=tuple(trouble_of(fault.name, {}) for fault in FAULTS),
    )
    state = json.loads(json.dumps(state_of(latest), allow_nan=False))
    van, boat = (discovery_of(latest, Topics(name)) for name in ("van", "boat"))
    assert len({one["unique_id"] for one in (*van.values(), *boat.values())}) == 2 * len(van)
    assert not van.keys() & boat.keys()
    assert sum(one["enabled_by_default"] for one in van.values()) < 50
    assert (state["cell2_v"], len(state["fault_list"])) == (None, len(FAULTS))
    for topic, config in van.items():
        assert re.fullmatch(r"homeassistant/(binary_)?sensor/[\w-]+/[\w-]+/config", topic)
        assert not any("command" in key for key in config)
        value = state[re.search(r"value_json\.(\w+)", config["value_template"])[1]]
        assert len(str(value)) <= 255
        assert isinstance(value, bool) == ("binary_sensor" in topic)
        if "unit_of_measurement" in config:
            assert value is None or isinstance(value, int | float)
        if "/sensor/" in topic and "device_class" in config:
            unit, state_classes = DEVICE_CLASSES[config["device_class"]]
            assert config["unit_of_measurement"] == unit
            assert config.get("state_class") in state_classes


def test_an_unnamed_pack_is_known_by_its_board_whatever_its_socket(monkeypatch):
    ports = [("/dev/one", "E661"), ("/dev/two", "E661"), ("/dev/three", "E662")]
    found = [SimpleNamespace(device=one, serial_number=mark, vid=0x2E8A) for one, mark in ports]
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: found)
    names = [mqtt.default_name(port) for port in (*dict(ports), "socket://a", "socket://b")]
    assert names[0] == names[1]
    assert len(set(names)) == 4


def failure(url, sighting):
    with (
        pytest.raises(InputError) as raised,
        Publisher(SimpleNamespace(latest=sighting()), 60, parse_broker(url)),
    ):
        pass
    assert not re.search(f"{USER}|s3cret", str(raised.value))
    return str(raised.value)


def test_each_way_of_not_connecting_has_its_own_message(broker, sighting, monkeypatch):
    broker.start()
    assert "refused the login" in failure(broker.url.replace("?", "!"), sighting)
    assert "wants a login" in failure(f"mqtt://{broker.place}", sighting)
    assert "use mqtt:// if" in failure(broker.url.replace("mqtt", "mqtts"), sighting)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"mqtt://{USER}:{PASSWORD}@127.0.0.1:{deaf.getsockname()[1]}"
        assert "No broker answers" in failure(url, sighting)
    monkeypatch.setattr(mqtt, "ANSWER_S", 0.2)
    with PageServer(None, 1, 0) as other:
        assert "does not speak MQTT" in failure(other.url.replace("http", "mqtt"), sighting)

    def unknown(*_):
        raise socket.gaierror

    monkeypatch.setattr(socket, "getaddrinfo", unknown)
    assert "host was not found" in failure(f"mqtt://{USER}:1234", sighting)


def test_tls_wants_a_trusted_certificate(broker, sighting, monkeypatch):
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert"
    names = "-subj /CN=broker -addext subjectAltName=IP:127.0.0.1"
    command = [broker.tool("openssl"), *request.split(), *names.split()]
    subprocess.run(command, check=True, capture_output=True)
    broker.start("certfile cert", "keyfile key")
    url = f"mqtts://{USER}@{broker.place}/van"
    monkeypatch.setenv("CELLWARD_MQTT_PASSWORD", PASSWORD)
    assert "certificate cannot be trusted" in failure(url, sighting)
    assert "use mqtts:// if" in failure(broker.url, sighting)
    monkeypatch.setenv("SSL_CERT_FILE", str(Path("cert").resolve()))
    with Publisher(SimpleNamespace(latest=sighting()), 60, parse_broker(url)) as publisher:
        assert publisher.news == f"Publishing {STATE} to mqtts://{broker.place}"


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("", "does not begin with mqtt://"),
        ("skipper:s3cret@host", "does not begin with mqtt://"),
        ("http://skipper:s3cret@host", "does not begin with mqtt://"),
        ("mqtt://skipper:s3cret@", "no usable host"),
        ("mqtt://skipper:s3cret", "port is not a number"),
        ("mqtt://host:70000", "port is not a number"),
        ("mqtt://host/a/#", "pack's name"),
        ("mqtt://host?password=s3cret", "no usable host"),
        ("mqtt://:s3cret@host", "no user"),
    ],
)
def test_a_wrong_url_is_explained_and_never_quoted(url, words):
    with pytest.raises(InputError, match=words) as raised:
        parse_broker(url)
    assert "s3cret" not in str(raised.value)


def test_urls_are_taken_as_people_write_them():
    plain, secure = (
        parse_broker(" MQTT://Host.local/ "),
        parse_broker("mqtts://a%40b:%C3%A9%25@[::1]"),
    )
    assert (plain.place, plain.name, plain.user) == ("mqtt://Host.local:1883", "", "")
    assert (secure.place, secure.user) == ("mqtts://[::1]:8883", "a@b")
    assert secure.password == "é%".encode()
    assert "a@b" not in repr(secure)
