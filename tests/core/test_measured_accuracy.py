"""The estimator's main targets on the measured cells. `make accuracy` prints every figure."""

import health
import pytest
import soc

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    return tmp_path_factory.mktemp("models")


def test_soc_meets_its_rms_targets_in_every_condition(reference, models):
    figures = [figure for figure in soc.figures(reference, models) if "RMS" in figure.name]
    assert len(figures) == 24
    assert [figure for figure in figures if not figure.met] == []


def test_health_follows_the_measured_capacity(reference, models):
    assert [figure for figure in health.figures(reference, models) if not figure.met] == []
