version: 2
description: The paper's mobile at three times the paper's speed, with a new phase in every slot
slots: 1000
snr_db: 5
paths:
  - motion: {kind: bounce, speed_rad_per_slot: 0.06}
    rician_k_db: 15
    phase: random
