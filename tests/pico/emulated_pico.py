"""A Raspberry Pi Pico in rp2040py, with its USB serial port on a loopback socket."""

import operator
import select
import socket
import threading
import time
import zlib

import littlefs
from rp2040py.boards import BoardSpec
from rp2040py.device.base_device import BaseDevice, ResetCause
from rp2040py.execute_batch import execute_batch
from rp2040py.memory_map import FLASH_START_ADDRESS

CYCLES_PER_MS = 125_000
# Where MicroPython keeps its files on a Pico.
FILES_START, BLOCK_BYTES, BLOCKS = 0xA0000, 4096, 352
FILES = slice(FILES_START, FILES_START + BLOCK_BYTES * BLOCKS)
INSTRUCTIONS_PER_TICK = 16
WATCHDOG_LOAD = 0x04


def _file_system(image=None):
    context = littlefs.UserContext(buffer=bytearray(image)) if image else None
    sizes = {"block_size": BLOCK_BYTES, "block_count": BLOCKS, "prog_size": 256}
    return littlefs.LittleFS(context, **sizes)


class EmulatedPico:
    """Runs in a thread; if `paced`, never ahead of the wall clock. Hold `lock` to look inside."""

    def __init__(self, uf2, files=None, paced=True):
        self._paced = paced
        self._device = device = BaseDevice(board=BoardSpec(image=uf2))
        self.mcu = mcu = device.mcu
        self.lock = threading.RLock()
        self.resets_ms = [0.0]
        # `now_ms` and `busy_ms` at each feed of the watchdog, which ends a pass.
        self.feeds = []
        self.on_feed = lambda: None
        self.sent_to_board = bytearray()
        self.heard_from_board = bytearray()
        self._incoming, self._outgoing = bytearray(), bytearray()
        self._waiting_read = self._peer = self._failure = None
        self._cycles_before = 0
        self._stopping = False
        self._pios = mcu.pio
        if files:
            self._preload(files)

        mcu.core.bl_taken = operator.is_
        mcu.watchdog.on_watchdog_trigger = self._on_watchdog
        mcu.usb_ctrl.on_endpoint_read = self._on_read
        device.cdc.on_serial_data = self._outgoing.extend
        self._count_feeds()
        self._server = socket.create_server(("127.0.0.1", 0))
        self.port = f"socket://127.0.0.1:{self._server.getsockname()[1]}"
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._device.simulator.stopped = False
        self.mcu.core.pc = FLASH_START_ADDRESS
        self._thread.start()
        return self

    def __exit__(self, *error):
        self._stopping = True
        self._thread.join()
        self._hang_up()
        self._server.close()
        if self._failure:
            raise self._failure

    @property
    def now_ms(self):
        return self.mcu.clock.nanos / 1e6

    @property
    def busy_ms(self):
        """Emulated time in which the processor was not asleep."""
        return (self._cycles_before + self.mcu.core.cycles) / CYCLES_PER_MS

    def wait_until(self, condition, most_emulated_s):
        """The emulated seconds that it took."""
        start_ms, give_up_s = self.now_ms, time.monotonic() + 200 * most_emulated_s
        while not condition():
            assert self._thread.is_alive(), self._failure
            in_time = self.now_ms - start_ms < 1000 * most_emulated_s
            assert in_time, f"it never happened; last heard: {self.heard_from_board[-300:]}"
            assert time.monotonic() < give_up_s, "the emulated clock stands still"
            time.sleep(0.005)
        return (self.now_ms - start_ms) / 1000

    def flash_checksum(self):
        return zlib.crc32(self.mcu.flash[FILES])

    def files(self):
        """What its flash holds, by path."""
        with self.lock:
            system = _file_system(self.mcu.flash[FILES])
        found = {}
        for folder, _, names in system.walk("/"):
            for name in names:
                with system.open(f"{folder}/{name}", "rb") as file:
                    found[f"{folder}/{name}".lstrip("/")] = file.read()
        return found

    def _preload(self, files):
        system = _file_system()
        for path, content in files.items():
            system.makedirs("/" + path.rpartition("/")[0], exist_ok=True)
            with system.open(path, "wb") as file:
                file.write(content)
        self.mcu.flash[FILES] = bytes(system.context.buffer)

    def _count_feeds(self):
        write = self.mcu.watchdog.write_uint32

        def counting(offset, value):
            if offset == WATCHDOG_LOAD:
                self.feeds.append((self.now_ms, self.busy_ms))
                self.on_feed()
            write(offset, value)

        self.mcu.watchdog.write_uint32 = counting

    def _on_watchdog(self):
        self.mcu.pio = self._pios
        self._cycles_before += self.mcu.core.cycles
        self._device.hard_reset(cause=ResetCause.WATCHDOG)
        self._waiting_read = None
        self._incoming.clear()
        self.resets_ms.append(self.now_ms)
        # A reset takes a real board off the bus, too.
        self._flush()
        self._hang_up()

    def _on_read(self, endpoint, size):
        """As a real host, send nothing until there is something to send.

        The emulator's own host sends an empty packet every 10 us, which never lets the board sleep.
        """
        if endpoint:
            self._waiting_read = (endpoint, size)
            self._deliver()

    def _deliver(self):
        if self._waiting_read and self._incoming:
            (endpoint, size), self._waiting_read = self._waiting_read, None
            self.mcu.usb_ctrl.endpoint_read_done(endpoint, bytes(self._incoming[:size]))
            del self._incoming[:size]

    def _run(self):
        clock = self.mcu.clock
        simulator = self._device.simulator
        # Ends a batch, so that a sleep cannot carry the clock far past the host.
        pause = clock.create_alarm(simulator.stop)
        try:
            while not self._stopping:
                began_s, began_ms = time.monotonic(), self.now_ms
                with self.lock:
                    # The firmware uses no PIO, and asking them after each instruction is slow.
                    self.mcu.pio = ()
                    simulator.stopped = False
                    pause.schedule(10e6)
                    execute_batch(simulator, INSTRUCTIONS_PER_TICK)
                    self.mcu.pio = self._pios
                ahead_s = (self.now_ms - began_ms) / 1000 - (time.monotonic() - began_s)
                self._flush()
                self._listen(max(ahead_s, 0) if self._paced else 0)
        except BaseException as error:
            self._failure = error

    def _flush(self):
        self.heard_from_board += self._outgoing
        if self._peer and self._outgoing:
            try:
                self._peer.sendall(self._outgoing)
            except OSError:
                self._hang_up()
        self._outgoing.clear()

    def _listen(self, timeout_s):
        if not select.select([self._peer or self._server], [], [], timeout_s)[0]:
            return
        if self._peer is None:
            self._peer = self._server.accept()[0]
            self._peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return
        try:
            data = self._peer.recv(4096)
        except OSError:
            data = b""
        if not data:
            self._hang_up()
        elif hasattr(socket, "TCP_QUICKACK"):
            self._peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        self.sent_to_board += data
        self._incoming += data
        self._deliver()

    def _hang_up(self):
        if self._peer:
            self._peer.close()
            self._peer = None
