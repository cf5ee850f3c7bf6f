import json

import pytest

from cellward.cli.app import main


@pytest.fixture
def lab(capsys):
    """Run a lab command in this process: `lab("eis", path, status=2).err`, or `.json`."""

    class Printed:
        def __init__(self, *arguments, status=0):
            with pytest.raises(SystemExit) as ended:
                main(["lab", *map(str, arguments)])
            self.out, self.err = capsys.readouterr()
            assert ended.value.code == status, self.err

        @property
        def json(self):
            return json.loads(self.out)

    return Printed
