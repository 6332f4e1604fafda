version: 1
name: bbox-one
description: TMYTEK BBox One, 4 by 4 elements at 28 GHz with 5 degree steps
source: tmytek/tlkcore-examples
unverified:
  - the spacing, whose unit is presumed
  - the element order
  - the phase sign
  - the coherence
carrier_hz: 28 GHz
array:
  rows: 4
  columns: 4
  spacing_m: 5 mm
  field_of_view_deg: [-45, 45]
phase_shifter:
  states: 72
pilot:
  coherence: none
bench:
  steering: {kind: bbox}  # add address, serial and folder
  capture: {kind: soapy}  # add device, and your converter's IF as frequency_hz
