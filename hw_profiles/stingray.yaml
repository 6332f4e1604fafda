version: 1
name: stingray
description: Analog Devices Stingray (ADAR1000EVAL1Z), 4 rows of 8 elements at 10 GHz
source: analogdevicesinc/pyadi-iio, analogdevicesinc/documentation and RFMicrowaveToolbox
unverified:
  - the phase sign
  - the settling time
  - the field of view
  - that all 32 elements are combined into the one stream
carrier_hz: 10 GHz
array:
  element_map:  # as pyadi-iio numbers them
    - [1, 5, 9, 13, 17, 21, 25, 29]
    - [2, 6, 10, 14, 18, 22, 26, 30]
    - [3, 7, 11, 15, 19, 23, 27, 31]
    - [4, 8, 12, 16, 20, 24, 28, 32]
  spacing_m: 15 mm
  field_of_view_deg: [-60, 60]
phase_shifter:
  states: 128
pilot:
  coherence: none
bench:
  steering: {kind: stingray}  # add uri: ip:HOST
  capture: {kind: gnuradio, endpoint: "tcp://127.0.0.1:5557"}  # for ADI's converters, see stingray-xud1a
  settle_s: 1 ms
