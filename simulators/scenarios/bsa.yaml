extends: rigs/sec-mals
description: Bovine serum albumin with its dimer and trimer
species:
  - {name: trimer, apex_s: 282, sigma_s: 9, mass_ug: 2.5, molar_mass_g_mol: 199290,
     rg_nm: 5.2, dndc_ml_g: 0.185, extinction_ml_mg_cm: 0.667}
  - {name: dimer, apex_s: 334, sigma_s: 8.5, mass_ug: 11, molar_mass_g_mol: 132860,
     rg_nm: 4.2, dndc_ml_g: 0.185, extinction_ml_mg_cm: 0.667}
  - {name: monomer, apex_s: 404, sigma_s: 8, mass_ug: 100, molar_mass_g_mol: 66430,
     rg_nm: 3.0, dndc_ml_g: 0.185, extinction_ml_mg_cm: 0.667}
config:
  sample: {name: BSA, dndc_ml_g: 0.185, extinction_ml_mg_cm: 0.667}
