"""One configuration from a data file's constants, a YAML file, a sample file and `--set`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from peakwire.config.document import Document, parse_yaml, read_yaml
from peakwire.config.schema import Config
from peakwire.config.validation import locate, validate
from peakwire.processing.errors import InputError
from peakwire.processing.models import Settings

_PATH_KEYS = (
    ("data_dir",),
    ("spare_dir",),
    ("watch", "folder"),
    ("spectral", "library"),
    ("mqtt", "ca_file"),
    ("mqtt", "cert_file"),
    ("mqtt", "key_file"),
)


@dataclass(frozen=True)
class Layers:
    """What the user gave, in rising order of precedence."""

    config: Document | None = None
    sample: Document | None = None
    changes: tuple[Document, ...] = ()

    @classmethod
    def read(
        cls, config: Path | None = None, sample: Path | None = None, sets: Sequence[str] = ()
    ) -> "Layers":
        return cls(
            _read_config(config) if config else None,
            _read_sample(sample) if sample else None,
            tuple(_parse_set(text) for text in sets),
        )

    def with_value(self, dotted_key: str, value: Any, origin: str) -> "Layers":
        change = Document(value, origin).under(*dotted_key.split("."))
        return Layers(self.config, self.sample, (*self.changes, change))

    def merged(self, stored: Document | None = None) -> dict[str, Any]:
        """The given keys alone, as plain data."""
        data: dict[str, Any] = {}
        for source in (stored, self.config, self.sample, *self.changes):
            if source is None:
                continue
            # A sample file describes another sample: nothing of the earlier one may linger.
            if source is self.sample:
                data.pop("sample", None)
            data = merge(data, source.data)
        return data

    def only(self, *keys: str) -> Config:
        """These keys alone, for what must be known before a data file can be read."""
        data = {key: value for key, value in self.merged().items() if key in keys}
        sources = [source for source in (self.config, *self.changes) if source]
        return validate(Config, _without_empty(data), sources)

    def resolve(
        self,
        constants: Document | None = None,
        stored: Document | None = None,
        device_settings: Callable[[str], type[Settings]] | None = None,
    ) -> Config:
        """The configuration, over a vendor file's `constants` or a run file's `stored` one.

        `device_settings` gives each driver's model; without it, devices are left unchecked.
        """
        given = (constants, stored, self.config, self.sample, *self.changes)
        sources = [source for source in given if source]
        data = merge(constants.data if constants else {}, self.merged(stored))
        config = validate(Config, _without_empty(data), sources)
        for name, device in config.devices.items() if device_settings else ():
            assert device_settings
            try:
                model = device_settings(device.driver)
            except InputError as error:
                place = locate(("devices", name, "driver"), sources)
                raise InputError(f"{place}: {error}") from None
            validate(model, device.options, sources, ("devices", name))
        return config


def expand_home(path: str | Path) -> Path:
    """A service may have no home folder, and then `~` is a name like any other."""
    try:
        # Windows makes up a home for any ~name.
        first = next(iter(Path(path).parts), "")
        is_home = first == "~" or Path(first).expanduser().is_dir()
        return Path(path).expanduser() if is_home else Path(path)
    except RuntimeError:
        return Path(path)


def merge(base: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in over.items():
        below = merged.get(key)
        both_sections = isinstance(below, dict) and isinstance(value, dict)
        merged[key] = merge(merged[key], value) if both_sections else value
    return merged


def _without_empty(data: dict[str, Any]) -> dict[str, Any]:
    """A key with no value means its default. Numeric keys stay: they betray a decimal comma."""
    return {
        key: _without_empty(value) if isinstance(value, dict) else value
        for key, value in data.items()
        if value is not None or not key.isidentifier()
    }


def _read_config(path: Path) -> Document:
    document = read_yaml(path)
    devices = document.data.get("devices")
    paths: list[tuple[str, ...]] = list(_PATH_KEYS)
    for name, device in devices.items() if isinstance(devices, dict) else ():
        paths += [("devices", name, "ca_file"), ("devices", name, "folder")]
        if isinstance(device, dict) and device.get("driver") == "lines":
            paths.append(("devices", name, "file"))
    for *sections, key in paths:
        section = document.data
        for name in sections:
            section = section.get(name) if isinstance(section, dict) else None
        if isinstance(section, dict) and isinstance(section.get(key), str):
            section[key] = str(path.absolute().parent / expand_home(section[key]))
    return document


def _read_sample(path: Path) -> Document:
    document = read_yaml(path)
    return document if set(document.data) == {"sample"} else document.under("sample")


def _parse_set(text: str) -> Document:
    key, equals, value = text.partition("=")
    keys = key.strip().split(".")
    if not equals or not all(keys):
        raise InputError(f"--set {key}: write dotted.key=value, such as sample.dndc_ml_g=0.185.")
    is_text = keys[-1] in ("name", "username", "password") or tuple(keys) in _PATH_KEYS
    data = value if is_text else parse_yaml(value, f"--set {key}").data
    return Document(data, "--set").under(*keys)
