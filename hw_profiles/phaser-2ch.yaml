extends: phaser
name: phaser-2ch
description: The Phaser, tracking by monopulse on its Pluto's two channels
source: that of phaser. The channels' order is from channel_calibration in ADI's examples/phaser
unverified: [all that phaser lists, that the channels keep their phases over a restart]
array:
  subarrays:
    - [5, 6, 7, 8]  # the Pluto's channel 0
    - [1, 2, 3, 4]
