"""Runs with known answers, made of Gaussians and white noise."""

import math
from dataclasses import dataclass

import numpy as np

from peakwire.processing.analysis.run import analyze
from peakwire.processing.blocks import interleave
from peakwire.processing.live import LivePipeline
from peakwire.processing.method import Method
from peakwire.processing.signals import Block, Channel, Stream

FLOW_ML_S = 0.5 / 60
DNDC, EXTINCTION = 0.185, 0.667
K = (2 * math.pi * 1.333 * DNDC) ** 2 / (6.02214076e23 * 658e-7**4)
NOISE = {"ls": 5e-10, "uv": 2e-5, "ri": 5e-9}
NAMES = {
    "ls": ("ls_45_per_cm", "ls_90_per_cm", "ls_135_per_cm"),
    "uv": ("uv_280_au",),
    "ri": ("ri_riu",),
}


@dataclass(frozen=True)
class Species:
    apex_s: float
    sigma_s: float
    mass_ug: float
    molar_mass: float

    def c_g_ml(self, time_s):
        height = self.mass_ug * 1e-6 / FLOW_ML_S / (self.sigma_s * math.sqrt(2 * math.pi))
        return height * bell(time_s, self.apex_s, self.sigma_s)


DIMER, MONOMER = Species(150, 6, 10, 132_000), Species(190, 6, 100, 66_000)


def bell(time_s, apex_s, sigma_s):
    return np.exp(-0.5 * ((time_s - apex_s) / sigma_s) ** 2)


def method(**changes):
    detectors = {"ls": {"wavelength_nm": 658}} | changes.pop("detectors", {})
    sample = {"dndc_ml_g": DNDC, "extinction_ml_mg_cm": EXTINCTION}
    settings = {"flow_ml_min": 0.5, "detectors": detectors, "sample": sample}
    return Method.model_validate(settings | changes)


def detector(name, species=(DIMER, MONOMER), *, length_s=360, rate_hz=2.0, delay_s=0.0, seed=0):
    """A stream of its own, with an offset, drift and noise."""
    time_s = np.arange(round(length_s * rate_hz)) / rate_hz
    response = np.zeros(len(time_s))
    for one in species:
        factor = {"ls": K * one.molar_mass, "uv": 1e3 * EXTINCTION, "ri": DNDC}[name]
        response += factor * one.c_g_ml(time_s - delay_s)
    rng = np.random.default_rng([seed, len(name), ord(name[0])])
    noise = rng.normal(size=(len(time_s), len(NAMES[name])))
    values = response[:, None] + NOISE[name] * (noise + 1000 + time_s[:, None] / 100)
    return stream(name, NAMES[name], time_s, values, rate_hz)


def stream(name, names, time_s, values, rate_hz):
    values = np.asarray(values, float).reshape(len(time_s), len(names))
    return Stream(name, tuple(map(Channel.named, names)), rate_hz), Block(name, time_s, values)


def add_salt(ri):
    time_s = ri[1].time_s
    ri[1].values[:, 0] += 3e-5 * bell(time_s, 270, 6) - 9e-5 * bell(time_s, 292, 6)
    return ri


def without(part, start_s, end_s):
    block = part[1]
    kept = (block.time_s < start_s) | (block.time_s >= end_s)
    return part[0], Block(block.stream, block.time_s[kept], block.values[kept])


def final(parts, settings=None, published=()):
    streams, blocks = zip(*parts, strict=True)
    found = analyze(settings or method(), streams, blocks, "run", published)
    assert all(len(column) == len(found.aligned) for column in found.slices.values())
    return found


def provisional(parts, settings=None, max_values=2000):
    """Each provisional peak, with the time of the newest sample when it came out."""
    pipeline = LivePipeline(settings or method(), [part[0] for part in parts], "run")
    found = []
    for block in interleave([part[1] for part in parts], max_values):
        ended = pipeline.push(block).ended
        found += [(peak, block.time_s[-1]) for one in ended for peak in one.analyse()]
    return found + [(peak, math.inf) for one in pipeline.flush().ended for peak in one.analyse()]


def both_grades(parts, settings=None):
    published = [peak for peak, _ in provisional(parts, settings)]
    return final(parts, settings, published).run.peaks, published


def samples(peaks):
    return [peak for peak in peaks if peak.kind == "sample"]
