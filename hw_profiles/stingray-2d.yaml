extends: stingray
name: stingray-2d
description: The Stingray, tracking azimuth and elevation
unverified: [all that stingray lists, the elevation range, which way is up]
array:
  elevation_range_deg: [-55, 55]
