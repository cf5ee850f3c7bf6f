"""Write what a board measures as a plain log, losing no charge and inventing none."""

from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING, BinaryIO, Self

from cellward.errors import InputError
from cellward.files import explain_os_error

if TYPE_CHECKING:
    from cellward.remote.snapshot import Snapshot

# A log's reader takes one missing reading for a glitch and fills it in, so a gap has two.
GAP_MARGIN_MS = 1
# How far the board's clock may fall behind ours between two rows.
MOST_LAG_S = 5
MOST_LAG_SHARE = 0.01


class Recording:
    """A new file, which is whole after every row and is removed again if it gets none."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.rows = 0
        self.gaps = 0
        self._last: Snapshot | None = None
        self._last_seen_s = 0.0
        self._time_ms = 0
        if path.suffix.lower() == ".gz":
            problem = "A recording is written row by row, so it cannot be compressed meanwhile."
            raise InputError(path, problem, "Give a name that ends in .csv.")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise explain_os_error(error, path) from error
        try:
            self._file: BinaryIO = path.open("xb", buffering=0)
        except FileExistsError:
            remedy = "Choose another name: a recording never replaces a file."
            raise InputError(path, "This file exists already.", remedy) from None
        except OSError as error:
            raise explain_os_error(error, path) from error

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._file.close()
        if not self.rows:
            self.path.unlink(missing_ok=True)

    def add(self, now: "Snapshot", seen_s: float) -> None:
        """`seen_s` is the host's clock, which only tells of restarts."""
        last, lines = self._last, []
        current_a = now.current_a
        if last is None:
            lines.append(_header(now))
        elif _header(now) != _header(last):
            problem = "The board now has another number of cells or sensors."
            raise InputError(self.path, problem, "The log so far is whole; record to a new file.")
        elif _was_watched(last, now, seen_s - self._last_seen_s):
            elapsed_ms = now.meter.running_ms - last.meter.running_ms
            if elapsed_ms == 0:
                return
            self._time_ms += elapsed_ms
            current_a = _mean_current_a(last, now, elapsed_ms)
        else:
            away_ms = max(round(1000 * (seen_s - self._last_seen_s)), 3 * GAP_MARGIN_MS)
            edges_ms = (self._time_ms + GAP_MARGIN_MS, self._time_ms + away_ms - GAP_MARGIN_MS)
            blanks = "," * _header(now).count(",")
            lines += [f"{edge_ms / 1000:.3f}{blanks}" for edge_ms in edges_ms]
            self._time_ms += away_ms
            self.gaps += 1
        fields = [
            f"{self._time_ms / 1000:.3f}",
            _field(current_a, 6),
            _field(now.pack_v, 3),
            *(_field(cell.voltage_v, 3) for cell in now.cells),
            *(_field(temperature_c, 3) for temperature_c in now.temperatures_c),
        ]
        self._write("\n".join([*lines, ",".join(fields), ""]).encode())
        self._last, self._last_seen_s = now, seen_s
        self.rows += 1

    def _write(self, data: bytes) -> None:
        whole = self._file.tell()
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            # A number that was cut short would read as another number.
            self._file.truncate(whole)
            raise explain_os_error(error, self.path) from error


def _was_watched(last: "Snapshot", now: "Snapshot", away_s: float) -> bool:
    """A board that saved nothing cannot count its starts, so the time that it lacks must tell."""
    lag_s = away_s - (now.meter.running_ms - last.meter.running_ms) / 1000
    return now.meter.follows(last.meter) and lag_s < MOST_LAG_S + MOST_LAG_SHARE * away_s


def _mean_current_a(last: "Snapshot", now: "Snapshot", elapsed_ms: int) -> float | None:
    moved_ma_ms = now.meter.net_ma_ms - last.meter.net_ma_ms
    if moved_ma_ms:
        # What was counted before the sensor failed belongs to no row that could be trusted.
        return None if now.current_a is None else moved_ma_ms / elapsed_ms / 1000
    # The board counts nothing through open switches, and one of them may have failed short.
    return now.current_a if now.meter.paused or now.current_a is None else 0.0


def _header(now: "Snapshot") -> str:
    cells = [f"cell{cell.number}_v" for cell in now.cells]
    sensors = [f"temperature{place + 1}_c" for place in range(len(now.temperatures_c))]
    return ",".join(["time_s", "current_a", "voltage_v", *cells, *sensors])


def _field(value: float | None, decimals: int) -> str:
    return "" if value is None else f"{value:.{decimals}f}"
