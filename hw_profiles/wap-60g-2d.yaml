extends: wap-60g
name: wap-60g-2d
description: The wAP 60G, tracking azimuth and elevation
unverified: [all that wap-60g lists, the elevation range, which way is up]
array:
  elevation_range_deg: [-30, 30]
