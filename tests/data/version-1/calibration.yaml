version: 1
profile: "kept"
carrier_hz: 28000000000.0
layout: "f0bce7e0"
method: "complex samples at -10 and 20 deg"
sign: -1
conjugated: false
elements:
  - {gain_db: 0.03, phase_deg: -0.0}  # 0
  - {gain_db: -0.08, phase_deg: 18.2}  # 1
  - {gain_db: 0.01, phase_deg: -37.2}  # 2
  - {gain_db: 0.04, phase_deg: -15.2}  # 3
