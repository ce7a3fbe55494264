import pytest

from peakwire.config.document import Document
from peakwire.config.loader import Layers
from peakwire.processing.errors import InputError
from peakwire.simulators.scenario import load_scenario, scenario_names


@pytest.mark.parametrize("name", scenario_names())
def test_every_scenario_holds_a_valid_configuration(name):
    scenario = load_scenario(name)
    Layers(Document(scenario.config, name)).resolve()
    assert scenario.description


def test_the_default_shows_a_peak_within_a_minute_and_keeps_its_mass_secret():
    scenario = load_scenario()
    monomer = max(scenario.species, key=lambda species: species.mass_ug)
    assert monomer.molar_mass_g_mol == 66430
    assert monomer.apex_s / scenario.speed < 50
    assert "66430" not in str(scenario.config)


def test_a_file_extends_a_neighbour_that_extends_a_built_in(tmp_path):
    (tmp_path / "rig.yaml").write_text("extends: epo\nrig: {flow_ml_min: 1}", encoding="utf-8")
    (tmp_path / "mine.yaml").write_text("extends: rig.yaml\nseed: 7", encoding="utf-8")
    scenario = load_scenario(tmp_path / "mine.yaml")
    assert (scenario.name, scenario.seed, scenario.rig.flow_ml_min) == ("mine", 7, 1)
    assert scenario.species[0].name == "EPO"
    assert len(scenario.rig.ls.angles_deg) == 7


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("extends: bsa\nrig:\n  flow_ml_mn: 1", r"line 3.*Did you mean flow_ml_min"),
        ("extends: bas", r"line 1.*neither a file nor one of .*bsa"),
        ("extends: mine.yaml", "circle"),
        ("extends: bsa\nrig: {ls: {angles_deg: [90]}}", "one normalisation for each"),
    ],
)
def test_mistakes_are_named(tmp_path, text, message):
    (tmp_path / "mine.yaml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        load_scenario(tmp_path / "mine.yaml")
