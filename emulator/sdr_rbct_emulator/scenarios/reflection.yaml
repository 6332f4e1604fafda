version: 2
description: A direct path that is blocked for 300 slots, and a reflection 8 dB weaker
slots: 1000
snr_db: 5
paths:
  - motion: {kind: bounce, speed_rad_per_slot: 0.001, start_deg: 10, limits_deg: [0, 50]}
    rician_k_db: 15
    phase: random
    blockages:
      - {start_slot: 300, slots: 300, loss_db: 30}
  - motion: {kind: bounce, speed_rad_per_slot: -0.0005, start_deg: -25, limits_deg: [-50, -20]}
    gain_db: -8
    rician_k_db: 15
    phase: random
