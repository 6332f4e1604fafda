extends: stingray-xud1a
name: stingray-xud1a-2d
description: The Stingray with ADI's converters, tracking azimuth and elevation
unverified: [all that stingray-xud1a lists, the elevation range, which way is up]
array:
  elevation_range_deg: [-55, 55]
