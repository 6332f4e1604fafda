version: 2
description: The paper's mobile, swinging between -60 and 60 degrees with Rician fading
slots: 1000
snr_db: 5
paths:
  - motion: {kind: bounce, speed_rad_per_slot: 0.016, limits_deg: [-60, 60]}
    rician_k_db: 15
