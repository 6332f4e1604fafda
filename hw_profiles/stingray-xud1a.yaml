extends: stingray
name: stingray-xud1a
description: The Stingray with ADI's XUD1A and AD9081, which supply its samples
unverified: [the phase sign, the settling time, the field of view, the converter's full scale]
bench:
  capture: {kind: ad9081}  # add uri: ip:HOST, as for the steering
