import time
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from stand_in import StandIn

from cellward.cli.app import main
from cellward.runtimes import RuntimeUnavailableError, unix_port


@pytest.fixture(autouse=True)
def no_waiting_for_hardware(monkeypatch):
    """mpremote paces its writes for a real board, and pyserial pauses after closing a socket."""
    hurried = SimpleNamespace(**vars(time) | {"sleep": lambda seconds: time.sleep(seconds / 30)})
    monkeypatch.setattr("mpremote.transport_serial.time", hurried)
    monkeypatch.setattr("serial.urlhandler.protocol_socket.time", hurried)


@pytest.fixture
def stand_in(tmp_path, missing_tool):
    try:
        unix_port.viper_form()
    except RuntimeUnavailableError as error:
        missing_tool(str(error))
    with ExitStack() as boards:
        yield lambda **options: boards.enter_context(StandIn(tmp_path / "board", **options))


@pytest.fixture
def cellward(tmp_path, monkeypatch, capsys):
    """What it printed: to standard output, or after a failure to standard error."""
    monkeypatch.chdir(tmp_path)

    def run(arguments, status=0):
        with pytest.raises(SystemExit) as stopped:
            main(arguments.split())
        printed = capsys.readouterr()
        assert stopped.value.code == status, printed.err
        return printed.err if status else printed.out

    return run
