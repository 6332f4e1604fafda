version: 2
description: People keep walking through the direct path, in a room with two moving reflections
slots: 1500
snr_db: 5
paths:
  - motion: {kind: bounce, speed_rad_per_slot: 0.001, limits_deg: [-20, 20]}
    phase: random
    blockages:
      - {start_slot: 150, slots: 100, loss_db: 25, edge_slots: 10, period_slots: 300}
  - motion: {kind: bounce, speed_rad_per_slot: -0.0007, start_deg: -35, limits_deg: [-55, -25]}
    gain_db: -6
    phase: random
  - motion: {kind: bounce, speed_rad_per_slot: 0.0005, start_deg: 40, limits_deg: [25, 55]}
    gain_db: -10
    phase: random
