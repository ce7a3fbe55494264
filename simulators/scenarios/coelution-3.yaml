extends: rigs/sec-mals
description: Three proteins under one peak, told apart by their spectra and masses
species:
  - {name: albumin, apex_s: 401, sigma_s: 9, skew: 0.25, mass_ug: 45, molar_mass_g_mol: 66430,
     rg_nm: 3.0, extinction_ml_mg_cm: 0.667}
  - {name: ovalbumin, apex_s: 411, sigma_s: 8.6, skew: 0.2, mass_ug: 50, molar_mass_g_mol: 44300,
     rg_nm: 2.4, extinction_ml_mg_cm: 0.70,
     spectrum: {trp: 3, tyr: 10, phe: 20, cystine: 1, residues: 385, shift_nm: 1.5}}
  - {name: carbonic anhydrase, apex_s: 422, sigma_s: 8.4, skew: 0.2, mass_ug: 14,
     molar_mass_g_mol: 29000, rg_nm: 1.9, extinction_ml_mg_cm: 1.83,
     spectrum: {trp: 7, tyr: 8, phe: 11, cystine: 0, residues: 259}}
config:
  sample: {name: Three proteins, dndc_ml_g: 0.185}
