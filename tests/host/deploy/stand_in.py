"""A board on a loopback port: the raw prompt's protocol in front of MicroPython's unix port.

After a reset with a main.py and no marker, a virtual board runs from the same folder instead.
"""

import select
import socket
import subprocess
import threading
from contextlib import suppress

from cellward.runtimes import unix_port

RAW_BANNER = b"raw REPL; CTRL-B to exit\r\n>"
INTERPRETER = r"""
import sys
names = {}
while line := sys.stdin.readline():
    try:
        exec(sys.stdin.read(int(line)), names)
        print(end="\x04")
    except Exception as error:
        print(end="\x04")
        sys.print_exception(error)
    print(end="\x04")
"""
PICO = ("micropython", (1, 25, 0), 4870)


class StandIn:
    """`claims` is the name, version and .mpy format that it reports in place of the true ones."""

    def __init__(self, folder, claims=None, make_firmware=None):
        self.folder = folder
        self.claims = claims
        self.free_blocks = 300
        self.heap = "4M"
        # Set these for a program that ignores all but Ctrl-C, or a cable pulled at some command.
        self.is_busy = False
        self.cut_at = None
        self.commands = []
        self.received = bytearray()
        self.firmware = None
        self._make_firmware = make_firmware
        self._child = self._peer = self._link = self._code = self._failure = None
        self._stopping = False
        self._server = socket.create_server(("127.0.0.1", 0))
        self.port = f"socket://127.0.0.1:{self._server.getsockname()[1]}"
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def __enter__(self):
        self.folder.mkdir(exist_ok=True)
        self._thread.start()
        return self

    def __exit__(self, *error):
        self._stopping = True
        self._thread.join()
        self._power_off()
        self._server.close()
        if self._failure:
            raise self._failure

    def files(self):
        found = (path for path in self.folder.rglob("*") if path.is_file())
        return {path.relative_to(self.folder).as_posix(): path.read_bytes() for path in found}

    def _serve(self):
        try:
            while not self._stopping:
                if self.firmware and (self.folder / "cellward.update").exists():
                    self._carry()
                    self._power_off()
                self._carry()
        except BaseException as error:
            self._failure = error

    def _carry(self):
        sockets = [one for one in (self._peer or self._server, self._link) if one]
        for ready in select.select(sockets, [], [], 0.02)[0]:
            try:
                if ready.fileno() < 0:
                    continue
                if ready is self._server:
                    self._peer = ready.accept()[0]
                    self._peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                elif not (data := ready.recv(65536)):
                    self._hang_up()
                elif ready is self._link:
                    self._say(data)
                else:
                    self._hear(data)
            except ConnectionError:
                self._hang_up()

    def _hear(self, data):
        self.received += data
        if hasattr(socket, "TCP_QUICKACK"):
            # Or each command's last byte would wait 40 ms for the acknowledgement of the rest.
            self._peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        if self._link:
            self._link.sendall(data)
            return
        for byte in data:
            if self._peer is None:
                return
            if self.is_busy:
                self.is_busy = byte != 3
            elif byte == 1:
                self._code = bytearray()
                self._say(RAW_BANNER)
            elif self._code is None or byte == 2:
                self._code = None
                self._say(b"\r\n>>> " if byte in b"\x02\x03\r" else bytes([byte]))
            elif byte == 3:
                self._code.clear()
            elif byte != 4:
                self._code.append(byte)
            elif self._code:
                self._execute(self._code.decode())
            else:
                self._end_interpreter()
                self._say(b"OK\r\nMPY: soft reboot\r\n" + RAW_BANNER)

    def _execute(self, code):
        self._code = bytearray()
        if len(self.commands) == self.cut_at:
            self.cut_at = None
            self._hang_up()
            return
        self.commands.append(code)
        self._say(b"OK")
        if "machine.reset()" in code:
            self._reset()
            return
        if self.claims:
            claim = f"class i: name, version, _mpy = {self.claims!r}"
            code = code.replace("from sys import implementation as i", claim)
        code = code.replace("os.statvfs('.')", f"(4096, 4096, 352, 0, {self.free_blocks})")
        self._child = self._child or subprocess.Popen(
            [*unix_port.command(), "-X", f"heapsize={self.heap}", "-c", INTERPRETER],
            cwd=self.folder,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        self._child.stdin.write(f"{len(code)}\n{code}".encode())
        self._child.stdin.flush()
        printed = b""
        while printed.count(4) < 2:
            printed += (piece := self._child.stdout.read1())
            assert piece, f"MicroPython died at {code[:80]}"
        self._say(printed.replace(b"\n", b"\r\n") + b">")

    def _reset(self):
        self._power_off()
        runs = (self.folder / "main.py").exists() and not (self.folder / "cellward.update").exists()
        if runs and self._make_firmware:
            self.firmware = self._make_firmware(self.folder).__enter__()
            port = int(self.firmware.port.rpartition(":")[2])
            self._link = socket.create_connection(("127.0.0.1", port))

    def _power_off(self):
        self._hang_up()
        self._end_interpreter()
        self._code = None
        if self.firmware:
            self._link.close()
            self.firmware.__exit__(None, None, None)
            self.firmware = self._link = None

    def _end_interpreter(self):
        if self._child:
            self._child.communicate()
            self._child = None

    def _say(self, data):
        with suppress(OSError):
            if self._peer:
                self._peer.sendall(data)

    def _hang_up(self):
        if self._peer:
            self._peer.close()
            self._peer = None
