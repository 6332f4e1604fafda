version: 2
description: Three paths drift at both ends, and the strongest is blocked for a third of the time
slots: 3000
snr_db: 0
paths:
  - motion: {kind: bounce, speed_rad_per_slot: 0.003, limits_deg: [-40, 40]}
    transmit_motion: {kind: bounce, speed_rad_per_slot: -0.004, start_deg: 10, limits_deg: [-40, 40]}
    phase: random
    blockages:
      - {start_slot: 500, slots: 300, loss_db: 25, edge_slots: 10, period_slots: 900}
  - motion: {kind: bounce, speed_rad_per_slot: -0.002, start_deg: -25, limits_deg: [-40, 40]}
    transmit_motion: {kind: bounce, speed_rad_per_slot: 0.0025, start_deg: 30, limits_deg: [-40, 40]}
    gain_db: -6
    phase: random
  - motion: {kind: bounce, speed_rad_per_slot: 0.0035, start_deg: 30, limits_deg: [-40, 40]}
    transmit_motion: {kind: bounce, speed_rad_per_slot: 0.002, start_deg: -20, limits_deg: [-40, 40]}
    gain_db: -10
    phase: random
