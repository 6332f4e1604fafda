version: 2
description: Ten minutes at 100 slots a second of a swaying mobile, blocked early on, to watch live
slots: 60000
snr_db: 5
paths:
  - motion: {kind: smooth, peak_speed_rad_per_slot: 0.006}
    rician_k_db: 15
    phase: random
    blockages:
      - {start_slot: 800, slots: 80}
      - {start_slot: 1800, slots: 250}
      - {start_slot: 4000, slots: 80}
