extends: rigs/sec-mals
description: Two proteins under one peak, told apart by their spectra and masses
species:
  - {name: transferrin, apex_s: 392, sigma_s: 9, skew: 0.2, mass_ug: 30, molar_mass_g_mol: 79600,
     rg_nm: 3.2, extinction_ml_mg_cm: 1.11,
     spectrum: {trp: 8, tyr: 26, phe: 28, cystine: 19, residues: 679, shift_nm: 1}}
  - {name: albumin, apex_s: 401, sigma_s: 8.5, skew: 0.25, mass_ug: 60, molar_mass_g_mol: 66430,
     rg_nm: 3.0, extinction_ml_mg_cm: 0.667}
config:
  sample: {name: Two proteins, dndc_ml_g: 0.185}
