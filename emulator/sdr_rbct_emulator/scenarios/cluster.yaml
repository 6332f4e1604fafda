version: 2
description: One moving cluster of 20 rays, which fades and changes its shape
slots: 1000
snr_db: 5
paths:
  - motion: {kind: bounce, speed_rad_per_slot: 0.002, limits_deg: [-45, 45]}
    phase: random
    cluster: {spread_deg: 5, peak_doppler_rad_per_slot: 0.063}
