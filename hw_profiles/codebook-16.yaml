version: 1
name: codebook-16
description: An example of an array that selects stored beams by index, as Sivers kits do
unverified:
  - everything, since it describes no one product
carrier_hz: 60.48 GHz
array:
  elements: 16
  spacing_wavelengths: 0.5
  field_of_view_deg: [-45, 45]
phase_shifter:
  bits: 6
pilot:
  coherence: none
codebook:
  first_index: 1
  angles_deg: [-45.0, -40.5, -36.0, -31.5, -27.0, -22.5, -18.0, -13.5, -9.0, -4.5, 0.0,
               4.5, 9.0, 13.5, 18.0, 22.5, 27.0, 31.5, 36.0, 40.5, 45.0]
