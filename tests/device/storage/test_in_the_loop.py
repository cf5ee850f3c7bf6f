"""The store under the whole firmware, guarding a simulated pack."""

import pytest
from stored_board import Failing

from cellward.runtimes import stepper
from cellward_device.storage.store import Store

pytestmark = pytest.mark.long


@pytest.fixture
def bench(make_bench):
    bench = make_bench(settle_s=0)
    bench.flash = Failing()
    return reset(bench)


def reset(bench):
    bench.loop = bench.boot(bench.image, stepper("fast"), Store(bench.flash))
    bench.run(3)
    return bench


def test_what_a_real_run_has_learned_comes_back_whole(bench):
    bench.demand_a = -10
    bench.run(30)
    before = bench.loop.bms
    assert bench.loop.store.flush(before)
    after = bench.boot(bench.image, stepper("fast"), Store(bench.flash)).bms
    assert list(after.filter.covariance26) == list(before.filter.covariance26)
    assert after.cells[3].soh_ppm == before.cells[3].soh_ppm > 0
    assert after.readings.stored_soc_ppm == before.cells[before.filter.pilot].soc_ppm > 0


def test_a_lost_state_holds_the_paths_open_through_resets_until_it_is_cleared(bench):
    assert bench.switches == (True, True)
    bench.loop.store.flush(bench.loop.bms)
    bench.flash.pieces.update(state0=b"rubbish", state1=b"")
    for _ in range(2):
        assert (reset(bench).switches, bench.faults) == ((False, False), ["state_lost"])
    bench.loop.bms.readings.clear_latches = 1
    bench.run(1)
    assert (reset(bench).switches, bench.faults) == ((True, True), [])
