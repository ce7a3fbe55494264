"""Settings that leave their mark on a whole run."""

from tests.support.runs import both_grades, detector, final, method


def test_an_uncertain_sample_puts_its_masses_in_doubt_in_both_grades():
    sample = {"name": "vial 3", "dndc_ml_g": 0.185, "uncertain": "the contact was out of sight."}
    parts, settings = [detector("ls"), detector("ri")], method(sample=sample)
    for peaks in both_grades(parts, settings):
        assert len(peaks) == 2
        for peak in peaks:
            assert "sample_uncertain" in peak.flags
            assert "mw_g_mol" in peak.doubtful and "apex_s" not in peak.doubtful
    assert any("vial 3: the contact" in text for text in final(parts, settings).run.warnings)


def test_an_excluded_angle_that_matches_none_is_named():
    found = final([detector("ls"), detector("ri")], method(mass={"exclude_angles_deg": [60]}))
    assert any("no detector at 60°" in text for text in found.run.warnings)
