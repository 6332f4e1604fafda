version: 1
sweep_log: sweeps.csv
rows_per_slot: 2
front_end:
  fixed_beams: {every: 2, first: 1}
  power_readings: {l1_rsrp_beams: 2}
