version: 1
name: phaser
description: Analog Devices Phaser (CN0566), 8 elements in a line at 10.5 GHz
source: analogdevicesinc/pyadi-iio (adi/cn0566.py, examples/phaser) and analogdevicesinc/documentation
unverified:
  - the phase sign
  - the settling time
  - the field of view
carrier_hz: 10.525 GHz  # an HB100 source; yours must be within some 8 MHz of this
array:
  elements: 8
  spacing_m: 14 mm  # the library's default of 15 mm is not this board's
  field_of_view_deg: [-60, 60]
phase_shifter:
  states: 128
pilot:
  coherence: none  # a free-running source, captured anew for each probe
bench:
  steering: {kind: phaser}  # add uri: ip:phaser.local
  capture: {kind: pluto}  # add uri: ip:phaser.local:50901
  settle_s: 1 ms
