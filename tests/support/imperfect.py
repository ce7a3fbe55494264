"""Simulated runs with the faults of every day, each at a random level, and their scoring."""

import math
from dataclasses import dataclass, field

import numpy as np

from peakwire.processing.analysis.run import analyze
from peakwire.processing.live import LivePipeline
from peakwire.simulators.model.table import simulate_table
from peakwire.simulators.scenario import Scenario
from tests.support.standards import table_run

PROTEINS = (
    {"molar_mass_g_mol": 66_430, "rg_nm": 3.0, "extinction_ml_mg_cm": 0.667},
    {"molar_mass_g_mol": 148_000, "rg_nm": 5.2, "extinction_ml_mg_cm": 1.4},
    {"molar_mass_g_mol": 44_300, "rg_nm": 2.4, "extinction_ml_mg_cm": 0.72},
)
ANGLES = ([44, 90, 136], [46.6, 90, 133.4], [35, 50, 70, 90, 110, 130, 145])
CONTRAST = 6.21392e-6
"""K / (dn/dc)² in water at 658 nm."""
FLOW_ML_S = 0.5 / 60
DNDC_ML_G = 0.185


@dataclass
class ImperfectRun:
    """A protein with its dimer on a well calibrated rig, until a fault changes it."""

    seed: int
    fault: str = "control"
    disturbances: list = field(default_factory=list)
    others: list = field(default_factory=list)
    """Species that are not scored."""
    gap: tuple | None = None

    def __post_init__(self):
        self.random = random = np.random.default_rng([12, self.seed])
        self.sigma_s = sigma_s = random.uniform(10, 20)
        self.apex_s = 52 * sigma_s
        protein = PROTEINS[random.integers(len(PROTEINS))]
        shape = str(random.choice(["emg", "fraser_suzuki", "split_gaussian"]))
        self.main = {**protein, "shape": shape, "skew": random.uniform(0.05, 0.35)}
        self.main |= {"apex_s": self.apex_s, "sigma_s": sigma_s, "mass_ug": self.level(30, 150)}
        self.minor = self.companion(2, self.level(0.02, 0.12), -random.uniform(5.5, 8))
        self.sample = {
            "dndc_ml_g": DNDC_ML_G,
            "extinction_ml_mg_cm": protein["extinction_ml_mg_cm"],
        }
        self.mass = {}
        angles_deg = ANGLES[random.integers(len(ANGLES))]
        self.normalisation = random.normal(1, 0.001, len(angles_deg))
        self.ls = {"angles_deg": angles_deg, "noise_per_cm": self.level(5e-10, 1.5e-9)}
        self.ls |= {"drift_per_cm_h": 5e-9, "spikes_per_min": 0.5, "spike_per_cm": 3e-8}
        self.uv = {"drift_mau_h": 0.3}
        self.delay_errors_ml = {name: random.normal(0, 5e-4) for name in ("ls", "ri")}

    def level(self, low, high):
        return float(np.exp(self.random.uniform(math.log(low), math.log(high))))

    def sign(self):
        return float(self.random.choice([-1, 1]))

    def companion(self, mass_ratio, share, sigmas):
        return self.main | {
            "molar_mass_g_mol": mass_ratio * self.main["molar_mass_g_mol"],
            "rg_nm": mass_ratio**0.4 * self.main["rg_nm"],
            "mass_ug": self.main["mass_ug"] * share / (1 - share),
            "apex_s": self.apex_s + sigmas * self.sigma_s,
            "sigma_s": self.sigma_s * self.random.uniform(0.95, 1.15),
        }

    def load(self, mass_ug):
        if self.minor:
            self.minor["mass_ug"] *= mass_ug / self.main["mass_ug"]
        self.main["mass_ug"] = mass_ug

    def height(self, detector):
        """Of the main peak, roughly."""
        c_g_ml = self.main["mass_ug"] * 1e-6 / (FLOW_ML_S * 2.6 * self.sigma_s)
        return (
            c_g_ml
            * {
                "ri": DNDC_ML_G,
                "uv": 1e6 * self.main["extinction_ml_mg_cm"],
                "ls": CONTRAST * DNDC_ML_G**2 * self.main["molar_mass_g_mol"],
            }[detector]
        )

    def disturb(self, kind, detector, height, **more):
        self.disturbances.append({"kind": kind, "detector": detector, "height": height, **more})

    def polymer(self, dispersity, mass_g_mol, apex_sigmas=48):
        self.minor, self.sample = None, {"dndc_ml_g": 0.134}
        self.ls["angles_deg"] = ANGLES[-1]
        self.normalisation = self.random.normal(1, 0.001, len(ANGLES[-1]))
        self.main |= {"dndc_ml_g": 0.134, "extinction_ml_mg_cm": 0, "form": "coil"}
        self.main |= {"molar_mass_g_mol": mass_g_mol, "dispersity": dispersity}
        self.main |= {"rg_nm": 18 * (mass_g_mol * dispersity / 1.4e5) ** 0.588}
        self.main |= {"decade_s": 11 * self.sigma_s, "apex_s": apex_sigmas * self.sigma_s}
        self.main["mass_ug"] = self.level(100, 250)

    def scenario(self):
        cells = [
            {"detector": "uv"},
            {"detector": "ls", "tubing_ml": 0.05, "sigma_ul": 9},
            {"detector": "ri", "tubing_ml": 0.09, "sigma_ul": 12, "mixing_ul": 25},
        ]
        salt = [
            {"apex_s": sigmas * self.sigma_s, "sigma_s": self.sigma_s, "ri_riu": riu}
            for sigmas, riu in ((74, 1e-5), (77.5, -2e-5))
        ]
        ls = self.ls | {"normalisation": self.normalisation.tolist()}
        return Scenario.model_validate({
            "seed": self.seed,
            "injection_interval_s": 90 * self.sigma_s,
            "rig": {"cells": cells, "ls": ls, "uv": self.uv, "ri": {"drift_riu_h": 2e-7}},
            "species": [one for one in (self.main, self.minor, *self.others) if one],
            "solvent_peaks": salt,
            "disturbances": self.disturbances,
        })  # fmt: skip

    def config(self):
        late = self.delay_errors_ml
        ls = {"wavelength_nm": 658, "rayleigh_per_volt": 1e-5, "delay_ml": 0.05 + late["ls"]}
        detectors = {
            "uv": {"path_cm": self.uv.get("path_cm", 1), "broadening": _blur(15)},
            "ls": ls | {"broadening": _blur(12)},
            "ri": {"riu_per_volt": 2e-4, "delay_ml": 0.14 + 0.025 * math.log(2) + late["ri"]},
        }
        return {
            "flow_ml_min": 0.5,
            "detectors": detectors,
            "sample": self.sample,
            "mass": self.mass,
        }

    def run(self):
        table = simulate_table(self.scenario(), rate_hz=2)
        if self.gap:
            name, start_s, end_s = self.gap
            lost = (table["time_s"] > start_s) & (table["time_s"] < end_s)
            for column in table:
                if column.startswith(name):
                    table[column][lost] = np.nan
        return table_run(table, self.config())

    def truth(self):
        """The main peak first. A shoulder is scored through the main peak's shares."""
        main, minor = self.main, self.minor
        first = {"apex_s": main["apex_s"], "mw_g_mol": main["molar_mass_g_mol"]}
        first |= {"mass_ug": main["mass_ug"], "rg_nm": main["rg_nm"]}
        if "dispersity" in main:
            return [first | {"mn_g_mol": main["molar_mass_g_mol"] / main["dispersity"]}]
        if "dimer_kd_g_ml" in main:
            return [first | {"mw_g_mol": _associated_mw(main, self.height("ri") / DNDC_ML_G)}]
        first |= {"dispersity": 1.0, "dndc_measured_ml_g": DNDC_ML_G}
        if not minor:
            return [first]
        share = minor["mass_ug"] / (minor["mass_ug"] + main["mass_ug"])
        is_heavier = minor["molar_mass_g_mol"] > main["molar_mass_g_mol"]
        first |= {"aggregate_fraction": share} if is_heavier else {"mass_fraction": 1 - share}
        if abs(minor["apex_s"] - main["apex_s"]) < 5 * self.sigma_s:
            return [first]
        second = {key: minor[key] for key in ("apex_s", "mass_ug")}
        return [first, second | {"mw_g_mol": minor["molar_mass_g_mol"]}]


def _blur(sigma_ul):
    return {"sigma_ul": sigma_ul, "tau_ul": 25}


def _associated_mw(species, top_g_ml):
    """Over a Gaussian band, which is near enough: Mw changes slowly with the concentration."""
    c = top_g_ml * np.exp(-(np.linspace(-4, 4, 81) ** 2) / 2)
    unpaired = 2 / (1 + np.sqrt(1 + 8 * c / species["dimer_kd_g_ml"]))
    return species["molar_mass_g_mol"] * float(np.average(2 - unpaired, weights=c))


FAULTS = {}


def _fault(function):
    FAULTS[function.__name__.replace("_", "-")] = function
    return function


@_fault
def control(run):
    pass


@_fault
def dimer_shoulder(run):
    run.minor = run.companion(2, run.level(0.01, 0.15), -run.random.uniform(2.6, 4.2))


@_fault
def fragment_shoulder(run):
    ratio, sigmas = run.random.uniform(0.3, 0.67), run.random.uniform(2.8, 4.2)
    run.minor = run.companion(ratio, run.level(0.02, 0.15), sigmas)


@_fault
def tailing(run):
    for species in (run.main, run.minor):
        species |= {"shape": "emg", "skew": 1 + run.seed % 21 / 10}


@_fault
def void_tail(run):
    skew = run.random.uniform(3, 7)
    void = run.companion(300, 0.5, -run.random.uniform(16, 24))
    mass_ug = run.main["mass_ug"] / 300 * run.level(0.1, 4) * (1 + skew / 2)
    void |= {"shape": "emg", "skew": skew, "form": "coil", "rg_nm": run.level(30, 70)}
    run.others.append(void | {"mass_ug": min(mass_ug, 0.1 * run.minor["mass_ug"])})
    run.others[0]["molar_mass_g_mol"] *= mass_ug / run.others[0]["mass_ug"]


@_fault
def shedding(run):
    lasting_s = run.sigma_s * run.random.uniform(10, 30)
    shed = {"at_s": 5, "duration_s": lasting_s, "forward": 0.7, "flicker": run.level(0.01, 0.1)}
    run.disturb("decay", "ls", run.height("ls") * run.level(0.3, 5), **shed)


@_fault
def slow_dust(run):
    at_s = run.apex_s + run.sigma_s * run.random.uniform(-2.5, 2.5)
    speck = {"at_s": at_s, "duration_s": run.sigma_s * run.level(0.05, 0.25), "forward": 1}
    run.disturb("pulse", "ls", run.height("ls") * run.level(0.05, 0.6), **speck)


@_fault
def bubble(run):
    at_s = run.apex_s + run.sigma_s * run.random.choice([run.random.uniform(-2.5, 2.5), -25])
    size, sigma_s = run.level(0.1, 2), run.level(1, 2.5)
    for detector, late_s, sign in (("uv", 0, 1), ("ls", 6, 1), ("ri", 17, run.sign())):
        height = sign * size * run.level(0.4, 1.5) * run.height(detector)
        run.disturb("pulse", detector, height, at_s=at_s + late_s, duration_s=sigma_s, forward=0.5)


@_fault
def ri_wander(run):
    run.load(run.level(20, 60))
    run.disturb("wander", "ri", run.level(3e-8, 4e-7), duration_s=run.level(300, 900))


@_fault
def pulsation(run):
    period_s, share = run.level(3, 15), run.level(0.002, 0.02)
    for detector in ("ls", "ri"):
        run.disturb("wave", detector, share * run.height(detector), duration_s=period_s)


@_fault
def autozero(run):
    detector = str(run.random.choice(["ri", "ri", "uv"]))
    at_s = run.apex_s + run.sigma_s * run.random.uniform(-16, 6)
    run.disturb(
        "step", detector, run.sign() * run.level(0.02, 0.3) * run.height(detector), at_s=at_s
    )


@_fault
def carry_over(run):
    height = run.sign() * run.level(0.1, 1) * run.height("ri")
    run.disturb("decay", "ri", height, duration_s=run.sigma_s * run.level(3, 20))


@_fault
def salt_gradient(run):
    run.minor = None
    ramp = {"at_s": 12 * run.sigma_s, "duration_s": run.sigma_s * run.random.uniform(50, 70)}
    run.disturb("ramp", "ri", run.level(5e-4, 3e-3), **ramp)
    run.disturb("wander", "ri", run.level(3e-7, 5e-6), duration_s=run.level(100, 400))
    run.disturb("ramp", "ls", run.level(0.005, 0.05) * run.height("ls"), **ramp)


@_fault
def low_load(run):
    run.load(run.level(1.5, 10))
    run.disturb("wander", "ri", 1e-8, duration_s=400)


@_fault
def overload(run):
    run.minor = None
    run.load(run.level(500, 2500))
    run.uv["path_cm"] = 0.1
    run.main["a2_mol_ml_g2"] = run.level(3e-5, 2e-4)


@_fault
def association(run):
    run.minor = None
    run.main["dimer_kd_g_ml"] = run.level(5e-5, 3e-3)


@_fault
def uv_nonlinear(run):
    run.load(run.main["mass_ug"] * run.random.uniform(1500, 3200) / run.height("uv"))
    run.uv["stray_light"] = run.level(0.002, 0.01)
    run.mass["concentration"] = str(run.random.choice(["auto", "uv"]))


@_fault
def stale_angle(run):
    if run.random.random() < 0.3:
        run.polymer(run.level(1.1, 1.5), run.level(8e4, 3e5))
        run.ls["angles_deg"] = ANGLES[run.random.integers(len(ANGLES))]
        run.normalisation = run.normalisation[: len(run.ls["angles_deg"])]
    angle = run.random.integers(len(run.normalisation))
    run.normalisation[angle] *= 1 + run.sign() * run.level(0.02, 0.1)


@_fault
def stale_delay(run):
    run.delay_errors_ml[str(run.random.choice(["ri", "ls"]))] = run.sign() * run.level(0.01, 0.05)


@_fault
def gap(run):
    start_s = run.apex_s + run.sigma_s * run.random.uniform(-2, 2)
    lost = str(run.random.choice(["ls", "ri", "uv"]))
    run.gap = (lost, start_s, start_s + run.sigma_s * run.level(0.06, 0.7))


@_fault
def broad_polymer(run):
    run.polymer(run.level(1.2, 4), run.level(4e4, 3e5))
    run.disturb("wander", "ri", run.level(5e-9, 1e-7), duration_s=run.level(500, 1500))


@_fault
def polymer_into_salt(run):
    run.polymer(run.level(1.5, 4), run.level(1e4, 3e4), run.random.uniform(57, 64))


def imperfect_run(seed, fault=None):
    """Without a `fault`, the seeds go through all of them in turn."""
    run = ImperfectRun(seed, fault or list(FAULTS)[seed % len(FAULTS)])
    FAULTS[run.fault](run)
    return run


def final_peaks(run):
    """`run` has a method, streams and blocks."""
    found = analyze(run.method, run.streams, run.blocks(), "run").run
    return [peak.to_dict() for peak in found.peaks if peak.kind == "sample"]


def provisional_peaks(run):
    pipeline = LivePipeline(run.method, run.streams, "run")
    updates = [*map(pipeline.push, run.blocks()), pipeline.flush()]
    peaks = [peak for update in updates for ended in update.ended for peak in ended.analyse()]
    return [peak.to_dict() for peak in peaks if peak.kind == "sample"]


@dataclass(frozen=True)
class Score:
    peak: int
    field: str
    truth: float
    value: float | None
    u95: float | None
    is_right: bool
    is_doubtful: bool

    @property
    def is_covered(self):
        return self.u95 is not None and abs(self.value - self.truth) <= self.u95

    @property
    def is_silently_wrong(self):
        return not (self.value is None or self.is_right or self.is_doubtful or self.is_covered)


def score(truths, peaks):
    """Right is within 5%; within 10% for Mn, Rg (or 2 nm) and peaks under 15% of the largest;
    and within 25% (or 0.003) for the aggregates' share. An Rg under 12 nm may be left out."""
    largest_ug = max(truth["mass_ug"] for truth in truths)
    scores = []
    for number, truth in enumerate(truths):
        found = next((p for p in peaks if p["start_s"] <= truth["apex_s"] <= p["end_s"]), {})
        for name, true in truth.items():
            is_loose = name in ("mn_g_mol", "rg_nm") or truth["mass_ug"] < 0.15 * largest_ug
            allowed = {
                "rg_nm": max(0.1 * true, 2),
                "aggregate_fraction": max(0.25 * true, 0.003),
            }.get(name, true * (0.1 if is_loose else 0.05))
            value, u95 = found.get(name), found.get(f"{name}_u95")
            is_small = name == "rg_nm" and true < 12
            is_right = is_small if value is None else abs(value - true) <= allowed
            is_doubtful = name in found.get("doubtful", ())
            if name != "apex_s":
                scores.append(Score(number, name, true, value, u95, is_right, is_doubtful))
    return scores
