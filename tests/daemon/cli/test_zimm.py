from pytest import approx

from tests.support.cli import peakwire, peakwire_json

TABLE = "concentration_mg_ml,ls_45_per_cm,ls_90_per_cm\n1,2.1e-5,2.0e-5\n2,4.1e-5,3.9e-5\n"


def test_real_lysozyme_with_dead_and_bad_angles(shared_data):
    files = [shared_data / "zimm" / f"lysozyme-{salt}mM.csv" for salt in (50, 200)]
    low, high = peakwire_json("zimm", *files, "--set", "detectors.ls.wavelength_nm=658")
    assert (low["mw_g_mol"], high["mw_g_mol"]) == approx((14_307, 14_307), rel=0.05)
    assert low["a2_mol_ml_g2"] > 0 > high["a2_mol_ml_g2"]
    for result in (low, high):
        assert [round(angle) for angle in result["excluded_angles_deg"]] == [14, 26, 100]
        assert "rg_nm" not in result


def test_real_polystyrene_brings_its_own_constants(shared_data):
    (result,) = peakwire_json("zimm", shared_data / "zimm" / "polystyrene-900k.csv")
    found = result["mw_g_mol"], result["rg_nm"], result["a2_mol_ml_g2"]
    assert found == approx((878_000, 40.5, 3.7e-4), rel=0.03)


def test_the_plot_stands_alone_and_keeps_a_name_as_text(tmp_path):
    (tmp_path / "series.csv").write_text(TABLE, encoding="utf-8")
    sets = ["detectors.ls.wavelength_nm=658", "sample.dndc_ml_g=0.185", "sample.name=<b>[/x]"]
    done = peakwire("zimm", "series.csv", *(f"--set={text}" for text in sets), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "<b>[/x]" in done.stdout
    page = (tmp_path / "series-zimm.html").read_text(encoding="utf-8")
    assert "<h1>Zimm plot: &lt;b&gt;[/x]</h1>" in page
    assert "2 mg\\u002fmL" in page or "2 mg/mL" in page
    assert "<script src" not in page


def test_a_missing_wavelength_is_named(tmp_path):
    (tmp_path / "series.csv").write_text(TABLE, encoding="utf-8")
    done = peakwire("zimm", tmp_path)
    assert done.returncode == 2
    assert "series.csv" in done.stderr
    assert "detectors.ls.wavelength_nm" in done.stderr
