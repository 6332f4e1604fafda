version: 2
description: Erratic motion, seen through a faulty array and a noisy, late and lossy front end
slots: 1000
snr_db: 5
paths:
  - motion: {kind: erratic, peak_speed_rad_per_slot: 0.015}
    rician_k_db: 10
array:
  gain_error_db: 1.5
  phase_error_deg: 15
  dead_elements: [5]
  left_by_calibration: true
front_end:
  carrier_offset_rad_per_slot: 1.3
  phase_noise_rad_per_slot: 0.5
  phase_noise_rad_per_pilot: 0.1
  clip_db: 22
  command_delay_slots: 1
  lost_report_chance: 2%
