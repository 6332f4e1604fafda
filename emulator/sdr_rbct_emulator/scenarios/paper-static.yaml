version: 2
description: The paper's still source, at a random angle and without fading
slots: 101  # the sweep, then 100 slots of tracking
snr_db: 5
paths:
  - motion: {kind: still, limits_deg: [-90, 90]}
