extends: rigs/sec-mals
description: A broad poly(ethylene oxide), Mw 300,000 g/mol and Rg 32 nm, with no UV signal
species:
  - name: polymer
    apex_s: 320
    sigma_s: 6
    mass_ug: 60
    molar_mass_g_mol: 300000
    dispersity: 1.4
    decade_s: 130
    dndc_ml_g: 0.134
    rg_nm: 32
    form: coil
config:
  sample: {name: polymer, dndc_ml_g: 0.134, injected_mass_ug: 60}
