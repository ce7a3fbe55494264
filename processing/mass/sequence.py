"""Molar mass and extinction of a protein from its amino acids."""

import re

WATER_G_MOL = 18.0153
HYDROGEN_G_MOL = 1.00794
RESIDUE_G_MOL = {
    "A": 71.0788,
    "C": 103.1388,
    "D": 115.0886,
    "E": 129.1155,
    "F": 147.1766,
    "G": 57.0519,
    "H": 137.1411,
    "I": 113.1594,
    "K": 128.1741,
    "L": 113.1594,
    "M": 131.1926,
    "N": 114.1038,
    "P": 97.1167,
    "Q": 128.1307,
    "R": 156.1875,
    "S": 87.0782,
    "T": 101.1051,
    "V": 99.1326,
    "W": 186.2132,
    "Y": 163.1760,
}
TRYPTOPHAN_PER_M_CM = 5500.0
TYROSINE_PER_M_CM = 1490.0
CYSTINE_PER_M_CM = 125.0
EXTINCTION_WAVELENGTH_NM = 280.0

_FASTA_HEADER = re.compile(r"^[ \t]*>.*$", re.MULTILINE)
_LAYOUT = re.compile(r"[\s\d*]")
_THREE_LETTER_CODES = re.compile(
    r"(ALA|ARG|ASN|ASP|CYS|GLN|GLU|GLY|HIS|ILE|LEU|LYS|MET|PHE|PRO|SER|THR|TRP|TYR|VAL|-)+"
)


def clean_sequence(text: str) -> str:
    """Upper-case one-letter codes, with `/` between chains, from FASTA or numbered text."""
    letters = _LAYOUT.sub("", _FASTA_HEADER.sub("/", text)).upper()
    if _THREE_LETTER_CODES.fullmatch(letters):
        raise ValueError("write the sequence in one-letter codes, such as MKWV")
    for position, letter in enumerate(letters.replace("/", ""), start=1):
        if letter not in RESIDUE_G_MOL:
            raise ValueError(
                f"{letter!r} at residue {position} is not one of the 20 amino acids. Correct it, "
                "or give sequence_mass_g_mol and extinction_ml_mg_cm instead"
            )
    chains = [chain for chain in letters.split("/") if chain]
    if not chains:
        raise ValueError("holds no amino acids. Put a FASTA header on a line of its own")
    return "/".join(chains)


def sequence_mass_g_mol(sequence: str, disulfides: int) -> float:
    """The average mass of all chains together."""
    residues = sum(mass * sequence.count(letter) for letter, mass in RESIDUE_G_MOL.items())
    chains = sequence.count("/") + 1
    return residues + chains * WATER_G_MOL - 2 * disulfides * HYDROGEN_G_MOL


def sequence_extinction_ml_mg_cm(sequence: str, disulfides: int) -> float:
    """At 280 nm, for the folded protein in water (Pace's coefficients)."""
    molar = (
        TRYPTOPHAN_PER_M_CM * sequence.count("W")
        + TYROSINE_PER_M_CM * sequence.count("Y")
        + CYSTINE_PER_M_CM * disulfides
    )
    return molar / sequence_mass_g_mol(sequence, disulfides)
