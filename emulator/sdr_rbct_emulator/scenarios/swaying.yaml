version: 2
description: Smooth, irregular motion, with a new phase in every slot
slots: 1000
snr_db: 5
paths:
  - motion: {kind: smooth, peak_speed_rad_per_slot: 0.055}
    rician_k_db: 15
    phase: random
