# Copy this with: sdr-rbct profile copy template my-array.yaml
# Check it with:  sdr-rbct profile show my-array.yaml
version: 1
# extends: stingray-2d  # or start from another profile, and give only the keys that differ
description: A commented starting point for your own array
carrier_hz: 28 GHz

array:
  # An even line. Angles are positive toward the last element.
  elements: 16
  spacing_wavelengths: 0.5  # or spacing_m: 5.35 mm
  # Other ways to describe it, in place of the two keys above:
  #   rows: 4, columns: 4 and a spacing       a planar array, numbered row by row
  #   positions_m: [0, 0.005, 0.012]          an uneven line
  #   response_file: measured.csv             the angle in degrees, then re and im for each element
  field_of_view_deg: [-60, 60]  # where to look for the source
  # elevation_range_deg: [-30, 30]  # a planar array then tracks elevation too
  # subarrays: [[1, 2, 3, 4, 5, 6, 7, 8], [9, 10, 11, 12, 13, 14, 15, 16]]  # each channel's elements

phase_shifter:
  bits: 6  # or states: 72
  sign: 1  # -1 if a higher code delays the phase; calibration with two angles finds out

pilot:
  sequence: [1]  # a tone; or the complex samples of one period, like [1, 1j, -1, 1j]
  coherence: none  # within_slot if one slot's pilots share a phase; across_slots if all do
  # max_probes_per_slot: 8  # if a slot cannot hold the whole sweep

# calibration: calibration.yaml  # made by sdr-rbct calibrate; relative to this file

# For sdr-rbct frontend only:
# bench:
#   steering: {kind: custom, driver: "my_bench:MyArray", options: {port: /dev/ttyUSB0}}
#   capture: {kind: gnuradio, endpoint: "tcp://127.0.0.1:5557", latency_s: 20 ms}
#   settle_s: 1 ms
#   samples: 1024
#   full_scale: 1.0
