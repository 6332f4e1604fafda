version: 1
name: wap-60g
description: MikroTik wAP 60G, 6 by 6 elements without the corners, with 2-bit shifters
source: IMDEANetworksWNG/MikroTik-mD-Track, and Linux's wil6210 driver
unverified:
  - the phase sign
  - the coherence
  - the field of view, which is only what the spacing allows
carrier_hz: 60.48 GHz
array:
  element_map:
    - [0, 30, 29, 21, 23, 0]
    - [25, 32, 31, 22, 20, 18]
    - [27, 26, 28, 24, 17, 19]
    - [11, 10, 12, 7, 1, 3]
    - [9, 16, 15, 6, 4, 2]
    - [0, 14, 13, 5, 8, 0]
  spacing_wavelengths: 0.58
  field_of_view_deg: [-55, 55]
phase_shifter:
  bits: 2
pilot:
  coherence: none
