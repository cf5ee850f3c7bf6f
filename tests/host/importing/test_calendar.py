from datetime import datetime, timedelta

import pytest

from cellward.logs.read import read_log


@pytest.mark.parametrize(
    ("stamps", "second_row"),
    [
        (("2024-02-29 23:59:50", "2024-03-01 00:00:20"), datetime(2024, 3, 1, 0, 0, 20)),
        (("2024-03-01 00:00:20", "2024-02-29 23:59:50"), datetime(2024, 3, 1, 0, 0, 20)),
        (("13/04/2024 1:00:00 PM", "13/04/2024 1:00:30 PM"), datetime(2024, 4, 13, 13, 0, 30)),
        (("2024-03-01T00:30:00+02:00", "2024-03-01T00:31:00+02:00"), datetime(2024, 2, 29, 22, 31)),
        (("1700000000", "1700000010"), datetime(2023, 11, 14, 22, 13, 30)),
        (("45352.5", "45352.50390625"), datetime(2024, 3, 1, 12, 5, 37, 500_000)),
        (("03/04/2024 10:00:00", "03/04/2024 10:00:30"), None),
        (("10:00:00", "10:00:30"), None),
        (("0", "30"), None),
    ],
)
def test_a_log_keeps_its_titles_and_any_date_that_is_beyond_doubt(tmp_path, stamps, second_row):
    path = tmp_path / "log.csv"
    rows = "".join(f"{stamp},0,3.7,3.6\n" for stamp in stamps)
    path.write_text(f"Time,Current (A),Cell 2 (V),Cell 1 (V)\n{rows}")
    log = read_log(path)
    assert dict(zip(log.cell_titles, log.cell_v[0], strict=True)) == {
        "Cell 1 (V)": 3.6,
        "Cell 2 (V)": 3.7,
    }
    assert (log.origin and log.origin + timedelta(seconds=log.time_s[1])) == second_row
