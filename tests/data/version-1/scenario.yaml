version: 1
slots: 40
snr_db: 20
paths:
  - motion: {kind: still, angle_deg: 20}
array: {phase_error_deg: 90, opposite_sign: true}
