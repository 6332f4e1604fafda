version: 1
name: paper-32
description: The paper's array, 32 elements half a wavelength apart with near-ideal shifters
carrier_hz: 28e9
array:
  elements: 32
  spacing_wavelengths: 0.5
  field_of_view_deg: [-90, 90]
phase_shifter:
  bits: 12
  sign: 1
pilot:
  sequence: ["0.5+0.5j"]
  coherence: across_slots
  max_probes_per_slot: 32
