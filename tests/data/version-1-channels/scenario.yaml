version: 1
slots: 80
snr_db: 20
paths:
  - motion: {kind: still, angle_deg: 20}
array: {phase_error_deg: 30, channel_gain_error_db: 2, channel_phase_error_deg: 120}
front_end: {slots_per_probe: 2}
