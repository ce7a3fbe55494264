import numpy as np
import pytest
from pydantic import ValidationError

from peakwire.processing.align.aligner import Aligner
from peakwire.processing.baseline.blank import Blank
from peakwire.processing.baseline.results import DetectorBaseline
from peakwire.processing.baseline.settings import BaselineSettings
from peakwire.processing.errors import InputError
from peakwire.processing.signals import Block
from tests.support.runs import method, stream


def blank_of(*parts, settings=None):
    return Blank.of(settings or method(), *zip(*parts, strict=True))


def test_a_detectors_own_stretches_win_and_overlapping_ones_are_joined():
    settings = BaselineSettings(
        stretches_s=[(50, 60), (0, 20), (10, 30)], detectors={"uv": [(1, 2)], "ls": []}
    )
    assert settings.stretches_for("ri") == ((0, 30), (50, 60))
    assert settings.stretches_for("spectra") == settings.stretches_for("uv_2") == ((1, 2),)
    assert settings.stretches_for("ls") == ()


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"stretches_s": [(20, 10)]}, "not 20:10"),
        ({"detectors": {"ri": [(5, 5)]}}, "not 5:5"),
        ({"detectors": {"rid": [(0, 5)]}}, "'rid' is no detector"),
    ],
)
def test_a_bad_stretch_is_refused(given, words):
    with pytest.raises(ValidationError, match=words):
        BaselineSettings(**given)


def test_a_kept_baseline_is_drawn_in_straight_pieces():
    kept = DetectorBaseline(
        detector="ls", time_s=(0, 10), positions=(45, 90), levels=((0, 1), (4, 2))
    )
    reread = DetectorBaseline.model_validate(kept.to_dict())
    assert reread.at(np.array([5.0])).tolist() == [[0.5, 3.0]]


def test_a_blank_is_matched_by_time_and_angle_and_says_what_it_lacks():
    time_s = np.arange(0.0, 100.0)
    levels = np.outer(time_s, [1e-9, 2e-9])
    blank = blank_of(stream("ls", ["ls_90_per_cm", "ls_135_per_cm"], time_s, levels, 1.0))
    names = ["ls_45_per_cm", "ls_90_per_cm", "ls_135_per_cm"]
    columns = Aligner(method(), [stream("ls", names, time_s, np.zeros(300), 2.0)[0]]).columns
    rows = blank.subtract(Block("", np.array([10.5, 150.0]), np.zeros((2, 3))), columns)
    assert 1e9 * rows.values == pytest.approx(np.array([[0, -10.5, -21], [0, -99, -198]]))
    lacks, short = blank.warnings(columns, 150.0)
    assert "lacks LS channels" in lacks
    assert "ends at 99 s" in short


def test_an_empty_blank_is_refused():
    with pytest.raises(InputError, match="no readings"):
        blank_of(stream("ri", ["ri_riu"], np.arange(50.0), np.full(50, np.nan), 1.0))
