version: 1
name: sivers
description: Sivers 60 GHz evaluation kit, 16 elements and 63 stored beams, as at COSMOS
source: nyu-wireless/mmwsdr and alphansahin/mmWaveSDR
unverified:
  - the spacing, and that the elements lie in one line
  - the phase shifters' resolution
  - that the beams are evenly spaced, and which end is beam 1
  - the converter, which you must supply (COSMOS reads a ZCU111, which has no driver here)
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
  first_index: 1  # beam 0 is nearly omnidirectional
  angles_deg: [-45.00, -43.55, -42.10, -40.65, -39.19, -37.74, -36.29, -34.84, -33.39,
               -31.94, -30.48, -29.03, -27.58, -26.13, -24.68, -23.23, -21.77, -20.32,
               -18.87, -17.42, -15.97, -14.52, -13.06, -11.61, -10.16, -8.71, -7.26,
               -5.81, -4.35, -2.90, -1.45, 0.00, 1.45, 2.90, 4.35, 5.81,
               7.26, 8.71, 10.16, 11.61, 13.06, 14.52, 15.97, 17.42, 18.87,
               20.32, 21.77, 23.23, 24.68, 26.13, 27.58, 29.03, 30.48, 31.94,
               33.39, 34.84, 36.29, 37.74, 39.19, 40.65, 42.10, 43.55, 45.00]
bench:
  steering: {kind: sivers}  # add uri: http://HOST:8000
  # Your own radio on the kit's I and Q outputs. For a ZCU111, use kind: gnuradio or custom.
  capture: {kind: soapy}  # add device, and frequency_hz: 0 for a baseband input
