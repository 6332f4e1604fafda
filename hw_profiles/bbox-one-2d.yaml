extends: bbox-one
name: bbox-one-2d
description: The BBox One, tracking azimuth and elevation
unverified: [all that bbox-one lists, the elevation range, which way is up]
array:
  elevation_range_deg: [-45, 45]
