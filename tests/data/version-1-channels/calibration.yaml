version: 1
profile: "kept-channels"
carrier_hz: 28000000000.0
layout: "76e16cda"
extends: []
method: "complex samples at 20 deg"
sign: 1
conjugated: false
upside_down: null
elements:
  - {gain_db: -0.75, phase_deg: 0.0}  # 0
  - {gain_db: -0.68, phase_deg: 23.5}  # 1
  - {gain_db: -0.73, phase_deg: 16.1}  # 2
  - {gain_db: -0.72, phase_deg: -31.8}  # 3
  - {gain_db: 0.58, phase_deg: 74.7}  # 4
  - {gain_db: 0.59, phase_deg: 25.1}  # 5
  - {gain_db: 0.63, phase_deg: 67.2}  # 6
  - {gain_db: 0.68, phase_deg: 33.7}  # 7
