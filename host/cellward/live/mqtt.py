"""Publish a watched pack to an MQTT broker, through lost boards and lost brokers."""

import hashlib
import json
import math
import socket
import ssl
import threading
import time
from contextlib import suppress
from queue import SimpleQueue
from typing import Self

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from cellward.errors import InputError
from cellward.live.broker import PASSWORD_VARIABLE, Broker
from cellward.live.home_assistant import BIRTH_TOPIC, Topics, discovery_of, state_of
from cellward.remote.ports import usb_serial_number
from cellward.remote.watching import Sighting, Watch

# The broker sends the last will after one and a half of these.
KEEPALIVE_S = 15
ANSWER_S = 5.0
RETRY_S = (1, 15)
TICK_S = 0.1
# Between states: the least, unless the faults change; and the most, so that none expires.
LEAST_GAP_S = 0.9
MOST_GAP_S = 10.0
LOGIN_REFUSALS = ("Bad user name or password", "Not authorized")


def default_name(port: str) -> str:
    """The same for this board at each start, and another for any other board."""
    board = usb_serial_number(port) or f"{socket.gethostname()} {port}"
    return hashlib.sha256(board.encode(errors="replace")).hexdigest()[:8]


class Publisher:
    """A context manager. The first connection raises InputError; later ones are retried for ever.

    It has a thread of its own, so that the pack goes offline while a look hangs. Nothing is queued
    for an absent broker: all that matters is sent afresh on each connection.
    """

    def __init__(self, watch: Watch, interval_s: float, broker: Broker) -> None:
        self._watch, self._interval_s, self._broker = watch, interval_s, broker
        self.topics = Topics(broker.name or default_name(watch.latest.port))
        # How it goes, in a sentence.
        self.news = ""
        self._answered, self._announce, self._ending = (threading.Event() for _ in range(3))
        self._accepted = False
        self._refusal: InputError | None = None
        self._retained_topics: SimpleQueue[str] = SimpleQueue()
        self._thread = threading.Thread(target=self._keep_publishing, daemon=True)
        self._configs: dict[str, dict[str, object]] = {}
        self._online: bool | None = None
        self._sent: Sighting | None = None
        self._sent_s = -math.inf
        # With a fixed id, a new connection ends a half-dead one, whose will would come later.
        self._client = client = Client(CallbackAPIVersion.VERSION2, self.topics.device_id)
        client.will_set(self.topics.availability, "offline", qos=1, retain=True)
        client.reconnect_delay_set(*RETRY_S)
        if broker.user:
            client.username_pw_set(broker.user, broker.password)  # type: ignore[arg-type]
        if broker.tls:
            client.tls_set_context(ssl.create_default_context())
        client.on_connect = lambda _client, _data, _flags, reason, _: self._connected(reason)
        client.on_disconnect = lambda *_: self._disconnected()
        client.on_message = lambda _client, _data, message: self._heard(message)

    def __enter__(self) -> Self:
        try:
            self._client.connect(self._broker.host, self._broker.port, KEEPALIVE_S)
        except (OSError, UnicodeError) as error:
            raise _unreachable(self._broker, error) from error
        self._client.loop_start()
        try:
            self._answered.wait(ANSWER_S)
            if not self._accepted:
                raise self._refusal or _not_a_broker(self._broker)
        except BaseException:
            self._hang_up()
            raise
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ending.set()
        self._thread.join()
        # A tidy end cancels the will.
        with suppress(RuntimeError):
            farewell = self._client.publish(self.topics.availability, "offline", 1, retain=True)
            farewell.wait_for_publish(ANSWER_S)
        self._hang_up()

    def _hang_up(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def _connected(self, reason: ReasonCode) -> None:
        self._refusal = _refused(self._broker, reason) if reason.is_failure else None
        if self._refusal:
            self.news = f"NOT PUBLISHING. {self._refusal.problem} Trying again."
        else:
            self._accepted = True
            self.news = f"Publishing {self.topics.state} to {self._broker.place}"
            self._client.subscribe([(BIRTH_TOPIC, 0), (self.topics.config("+", "+"), 0)])
            self._announce.set()
        self._answered.set()

    def _disconnected(self) -> None:
        if not self._refusal:
            self.news = (
                f"NOT PUBLISHING. {self._broker.place} has gone, or another monitor has taken "
                f"the name {self.topics.name}. Trying again."
            )
        self._answered.set()

    def _heard(self, message: MQTTMessage) -> None:
        if message.topic != BIRTH_TOPIC:
            if message.retain:
                self._retained_topics.put(message.topic)
        elif message.payload == b"online":
            self._announce.set()

    def _keep_publishing(self) -> None:
        while True:
            if self._client.is_connected():
                self._publish(self._watch.latest)
            if self._ending.wait(TICK_S):
                return

    def _publish(self, latest: Sighting) -> None:
        if self._announce.is_set():
            self._announce.clear()
            self._configs = {topic: {} for topic in self._configs}
            self._online, self._sent = None, None
        online = not latest.is_stale(self._interval_s)
        due = online and self._is_due(latest)
        if due or self._online is None:
            self._describe(latest)
        while not self._retained_topics.empty():
            # Left by a larger pack of this name.
            if (topic := self._retained_topics.get()) not in self._configs:
                self._client.publish(topic, b"", retain=True)
        if due:
            self._client.publish(self.topics.state, json.dumps(state_of(latest)))
            self._sent, self._sent_s = latest, time.monotonic()
        # Old figures must not come back to life before the new ones are out.
        if online != self._online and (due or not online):
            word = "online" if online else "offline"
            self._client.publish(self.topics.availability, word, retain=True)
            self._online = online

    def _is_due(self, latest: Sighting) -> bool:
        if self._sent is None or latest.snapshot.faults != self._sent.snapshot.faults:
            return True
        gap_s = MOST_GAP_S if latest is self._sent else LEAST_GAP_S
        return time.monotonic() - self._sent_s >= gap_s

    def _describe(self, latest: Sighting) -> None:
        """Only what has changed, as after a deploy."""
        configs = discovery_of(latest, self.topics)
        for topic, config in configs.items():
            if config != self._configs.get(topic):
                self._client.publish(topic, json.dumps(config), retain=True)
        for topic in self._configs.keys() - configs.keys():
            self._client.publish(topic, b"", retain=True)
        self._configs = configs


def _unreachable(broker: Broker, error: Exception) -> InputError:
    if isinstance(error, ssl.SSLCertVerificationError):
        problem = f"The broker's certificate cannot be trusted: {error.verify_message.rstrip('.')}."
        remedy = "Use the host name on it. For your own authority, set SSL_CERT_FILE to its file."
        return InputError(broker.place, problem, remedy)
    if isinstance(error, socket.gaierror | UnicodeError):
        # What was taken for the host may be half a login.
        return InputError("--mqtt", "The URL's host was not found.", "Check its spelling.")
    if isinstance(error, ssl.SSLError | ConnectionResetError):
        return _not_a_broker(broker)
    remedy = "Check the host and the port, and that the broker runs and listens to this computer."
    return InputError(broker.place, "No broker answers there.", remedy)


def _not_a_broker(broker: Broker) -> InputError:
    problem = f"Something listens there, but does not speak MQTT{' over TLS' * broker.tls}."
    other = "mqtt:// if it has no TLS" if broker.tls else "mqtts:// if it wants TLS"
    return InputError(broker.place, problem, f"Check the port, or use {other}.")


def _refused(broker: Broker, reason: ReasonCode) -> InputError:
    if str(reason) not in LOGIN_REFUSALS:
        problem = f"The broker refused the connection: {str(reason).lower()}."
        return InputError(broker.place, problem, "See the broker's log.")
    if not broker.user:
        remedy = f"Put USER:PASSWORD@ before the host, or USER@ and set {PASSWORD_VARIABLE}."
        return InputError(broker.place, "The broker wants a login.", remedy)
    remedy = "Check the user and the password. In a URL, write % as %25."
    return InputError(broker.place, "The broker refused the login.", remedy)
