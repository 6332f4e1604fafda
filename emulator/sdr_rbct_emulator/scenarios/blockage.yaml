version: 2
description: A slow mobile that is blocked for 8 slots, and later for 50
slots: 1000
snr_db: 5
paths:
  - motion: {kind: bounce, speed_rad_per_slot: 0.002}
    rician_k_db: 15
    blockages:
      - {start_slot: 250, slots: 8}
      - {start_slot: 600, slots: 50}
