extends: rigs/sec-mals
description: RNase A with three, two and one 5 kDa PEG, and free PEG
species:
  - {name: RNase + 3 PEG, apex_s: 280, sigma_s: 9, mass_ug: 60, rg_nm: 4.6, form: coil,
     molar_mass_g_mol: 13682, dndc_ml_g: 0.197, extinction_ml_mg_cm: 0.715,
     spectrum: &rnase {trp: 0, tyr: 6, phe: 3, cystine: 4, residues: 124},
     modifier: {molar_mass_g_mol: 15000, dndc_ml_g: 0.133}}
  - {name: RNase + 2 PEG, apex_s: 332, sigma_s: 9, mass_ug: 80, rg_nm: 3.9, form: coil,
     molar_mass_g_mol: 13682, dndc_ml_g: 0.197, extinction_ml_mg_cm: 0.715, spectrum: *rnase,
     modifier: {molar_mass_g_mol: 10000, dndc_ml_g: 0.133}}
  - {name: RNase + 1 PEG, apex_s: 392, sigma_s: 9, mass_ug: 40, rg_nm: 3.1, form: coil,
     molar_mass_g_mol: 13682, dndc_ml_g: 0.197, extinction_ml_mg_cm: 0.715, spectrum: *rnase,
     modifier: {molar_mass_g_mol: 5000, dndc_ml_g: 0.133}}
  - {name: free PEG, apex_s: 462, sigma_s: 9, mass_ug: 50, rg_nm: 2.8, form: coil,
     molar_mass_g_mol: 5000, dndc_ml_g: 0.133}
config:
  sample:
    name: PEG-RNase
    dndc_ml_g: 0.197
    extinction_ml_mg_cm: 0.715
    sequence_mass_g_mol: 13682
    modifier: {dndc_ml_g: 0.133, unit_mass_g_mol: 5000}
