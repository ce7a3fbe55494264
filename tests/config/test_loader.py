import pytest

from peakwire.config.loader import Layers
from peakwire.drivers.registry import settings_type
from peakwire.processing.errors import InputError
from tests.support.settings import load_config

RIG = """\
instrument: no
flow_ml_min: 0.5
detectors:
  ri:
    riu_per_volt: 1e-4
sample:
  name: 007
  extinction_ml_mg_cm: 0.667
"""


@pytest.fixture
def save(tmp_path):
    def write(text, name="rig.yaml", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(text.encode(encoding))
        return path

    return write


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_values_mean_what_they_say_however_they_were_saved(save, encoding, line_end):
    config = load_config(save(f"# 20 µL\n\n{RIG}".replace("\n", line_end), encoding=encoding))
    assert (config.instrument, config.sample.name) == ("no", "007")
    assert config.detectors.ri.riu_per_volt == 0.0001


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("riu_per_volt", "riu_per_vlot", "line 5: detectors.ri.riu_per_vlot: .* riu_per_volt[?]"),
        ("flow_ml_min", "Flow_mL_min", "line 2: .* Did you mean flow_ml_min"),
        ("flow_ml_min", "refractive_index", "Did you mean solvent.refractive_index"),
        ("0.5", "0,5", "line 2: flow_ml_min: .* decimal point"),
        ("0.5", "-1", "line 2: flow_ml_min: should be greater than 0"),
        ("0.5", ".nan", "line 2: flow_ml_min"),
        ("flow_ml_min: 0.5", "solvent: {refractive_index: 1,333}", "line 2: .* decimal point"),
        ("flow_ml_min: 0.5", "instrument: b", "line 2: instrument already stands on line 1"),
        ("instrument: no", "instrument: a/b", "line 1: instrument: use up to 64"),
        ("    riu", "\triu", "line 5: not valid YAML"),
        ("instrument: no", "My rig\ninstrument: no", "line 2: not valid YAML"),
        ("flow_ml_min: 0.5", "mqtt: {listen_host: 0.0.0.0}", "needs a username and a password"),
        ("flow_ml_min: 0.5", "devices: {a: {driver: datak}}", "line 2: devices.a.driver: .*dataq"),
        ("flow_ml_min: 0.5", "devices:\n a:\n  driver: ecom\n  prot: x", "line 5: .* mean port"),
    ],
)
def test_an_error_names_the_line_the_key_and_the_cure(save, old, new, message):
    with pytest.raises(InputError, match=f"rig.yaml.*{message}"):
        Layers.read(save(RIG.replace(old, new))).resolve(device_settings=settings_type)


def test_a_sample_file_replaces_the_configured_sample_and_set_beats_both(save):
    sample = save("name: polymer\ndndc_ml_g: 0.134\n", "polymer.yaml")
    config = load_config(save(RIG), sample, ["sample.dndc_ml_g=1.4e-1", "flow_ml_min=1"])
    assert config.sample.extinction_ml_mg_cm is None
    assert (config.sample.name, config.sample.dndc_ml_g, config.flow_ml_min) == ("polymer", 0.14, 1)


def test_paths_are_relative_to_the_configuration(save, tmp_path):
    assert load_config(save("data_dir: runs")).data_dir == str(tmp_path / "runs")


ALIASES = "a: &a0 [1]\n" + "".join(f"b{n}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(12))


@pytest.mark.parametrize(
    "text",
    ["a: " + "[" * 100_000, ALIASES, "a: &a [*a]", "# padding\n" * 100_000],
    ids=["nesting", "aliases", "cycle", "size"],
)
def test_input_past_a_limit_is_refused(save, text):
    with pytest.raises(InputError, match="limit"):
        load_config(save(text))


@pytest.mark.parametrize(
    "text", ["mqtt: {password: hunter2, a: ]}", "mqtt: {brokers: 'http://me:hunter2@127.0.0.1'}"]
)
def test_no_error_repeats_a_password(save, text):
    with pytest.raises(InputError) as caught:
        load_config(save(text))
    assert "hunter2" not in str(caught.value)


def test_a_password_with_a_space_in_an_address_stays_out_of_the_record(save):
    config = load_config(save("mqtt: {brokers: 'mqtt://me:hunter2 x@127.0.0.1'}"))
    assert config.without_secrets()["mqtt"]["brokers"] == ["mqtt://127.0.0.1"]


@pytest.mark.parametrize("address", ["mqtt://me:12/hunter2@127.0.0.1", "mqtt://lab..local"])
def test_an_address_that_would_be_misread_is_refused(save, address):
    with pytest.raises(InputError, match=r"line 1: mqtt\.brokers"):
        load_config(save(f"mqtt: {{brokers: '{address}'}}"))


@pytest.mark.parametrize("password", ["1.10", "12e45", "+7", "True"])
def test_a_password_is_taken_as_it_is_written(save, password):
    config = load_config(save(f"mqtt: {{password: {password}}}"))
    assert config.mqtt.password.get_secret_value() == password


def test_a_tilde_that_names_no_home_is_part_of_the_name(save, tmp_path):
    assert load_config(save("data_dir: ~no-such-user")).data_dir == str(tmp_path / "~no-such-user")
