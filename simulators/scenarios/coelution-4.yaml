extends: rigs/sec-mals
description: Four small proteins under one peak, told apart by their spectra and masses
species:
  - {name: chymotrypsinogen, apex_s: 424, sigma_s: 9, skew: 0.2, mass_ug: 14,
     molar_mass_g_mol: 25700, rg_nm: 1.8, extinction_ml_mg_cm: 2.0,
     spectrum: {trp: 8, tyr: 4, phe: 6, cystine: 5, residues: 245, shift_nm: 1.5}}
  - {name: myoglobin, apex_s: 433, sigma_s: 8.8, skew: 0.25, mass_ug: 18, molar_mass_g_mol: 17600,
     rg_nm: 1.6, extinction_ml_mg_cm: 1.7,
     spectrum: {trp: 2, tyr: 2, phe: 7, cystine: 0, residues: 153,
                bands: [{centre_nm: 345, sigma_nm: 50, height: 1.5}]}}
  - {name: lactalbumin, apex_s: 441, sigma_s: 8.6, skew: 0.2, mass_ug: 17, molar_mass_g_mol: 14200,
     rg_nm: 1.5, extinction_ml_mg_cm: 2.0,
     spectrum: {trp: 4, tyr: 4, phe: 4, cystine: 4, residues: 123, shift_nm: -1}}
  - {name: ribonuclease A, apex_s: 450, sigma_s: 8.5, skew: 0.2, mass_ug: 36,
     molar_mass_g_mol: 13700, rg_nm: 1.5, extinction_ml_mg_cm: 0.715,
     spectrum: {trp: 0, tyr: 6, phe: 3, cystine: 4, residues: 124}}
config:
  sample: {name: Four proteins, dndc_ml_g: 0.185}
