version: 2
description: A weak mobile, and bursts of noise 20 dB stronger, for a pilot of several samples
slots: 1000
snr_db: -5
paths:
  - motion: {kind: bounce, speed_rad_per_slot: 0.002, start_deg: 20, limits_deg: [0, 55]}
    phase: random
  - motion: {kind: still, angle_deg: -30}
    gain_db: 20
    interferer: true
    bursts: {on_slots: 10, off_slots: 20}
