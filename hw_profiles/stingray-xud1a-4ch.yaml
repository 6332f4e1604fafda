extends: stingray-xud1a-2d
name: stingray-xud1a-4ch
description: The Stingray with ADI's converters, tracking two angles by monopulse on four channels
source: >
  that of stingray. The subarrays and their ADCs are from XBDP_SimpleRx.m in RFMicrowaveToolbox,
  and agree with the cabling in ADI's assembly guide
unverified:
  - all that stingray-xud1a-2d lists
  - your cabling, which calibrate checks (ADI's system overview draws the subarrays in plain order)
  - that the channels keep their phases over a restart
array:
  subarrays:  # quadrants of 2 rows by 4 columns
    - [19, 20, 23, 24, 27, 28, 31, 32]  # ADC0, which is ADI's subarray 3
    - [3, 4, 7, 8, 11, 12, 15, 16]  # ADC1, subarray 2
    - [17, 18, 21, 22, 25, 26, 29, 30]  # ADC2, subarray 4
    - [1, 2, 5, 6, 9, 10, 13, 14]  # ADC3, subarray 1
