version: 1
name: kept-channels
carrier_hz: 28 GHz
array:
  elements: 8
  spacing_wavelengths: 0.5
  field_of_view_deg: [-60, 60]
  subarrays: [[5, 6, 7, 8], [1, 2, 3, 4]]
phase_shifter: {bits: 6}
pilot: {sequence: [1, 1j], max_probes_per_slot: 1}
calibration: calibration.yaml
