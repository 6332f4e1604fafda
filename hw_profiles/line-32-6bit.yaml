version: 1
name: line-32-6bit
description: 32 elements half a wavelength apart with 6-bit shifters
carrier_hz: 28e9
array:
  elements: 32
  spacing_wavelengths: 0.5
  field_of_view_deg: [-90, 90]
phase_shifter:
  bits: 6
  sign: 1
pilot:
  sequence: ["0.5+0.5j"]
  coherence: within_slot
  max_probes_per_slot: 32
