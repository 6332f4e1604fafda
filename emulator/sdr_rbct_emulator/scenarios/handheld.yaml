version: 2
description: A device turning in the hand, in azimuth and elevation, for a planar array
slots: 3000
snr_db: 5
paths:
  - motion:
      kind: smooth
      peak_speed_rad_per_slot: 0.01  # 570 degrees a second, at 1,000 slots a second
      limits_deg: [-50, 50]
      elevation_limits_deg: [-30, 30]
    rician_k_db: 15
    phase: random
