version: 2
description: 3GPP CDL-A, with no line of sight, at 3 km/h, with a turning array and a moving blocker
slots: 2000
snr_db: 10
paths:
  - motion: {kind: smooth, peak_speed_rad_per_slot: 0.002, limits_deg: [-45, 45]}
    phase: random
    cdl:
      model: A
      speed_m_per_s: 0.83
      blocker: {speed_rad_per_slot: 0.003}
