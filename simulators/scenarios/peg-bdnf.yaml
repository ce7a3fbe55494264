extends: rigs/sec-mals
description: The dimer of BDNF, with a 20 kDa PEG on each chain
species:
  - name: BDNF dimer + 2 PEG
    apex_s: 310
    sigma_s: 11
    mass_ug: 80
    molar_mass_g_mol: 27026
    dndc_ml_g: 0.204
    extinction_ml_mg_cm: 1.76
    rg_nm: 8.0
    form: coil
    spectrum: {trp: 3, tyr: 4, phe: 2, cystine: 3, residues: 119}
    modifier: {molar_mass_g_mol: 40000, dndc_ml_g: 0.133}
config:
  sample:
    name: PEG-BDNF
    dndc_ml_g: 0.204
    extinction_ml_mg_cm: 1.76
    sequence_mass_g_mol: 13513
    modifier: {dndc_ml_g: 0.133, unit_mass_g_mol: 20000}
