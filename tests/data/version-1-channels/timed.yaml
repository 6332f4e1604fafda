version: 1
name: kept-timed
carrier_hz: 28 GHz
array:
  elements: 8
  spacing_wavelengths: 0.5
  subarrays: [[5, 6, 7, 8], [1, 2, 3, 4]]
phase_shifter: {bits: 6}
codebook: {angles_deg: [-45, -30, -15, 0, 15, 30, 45]}
pilot: {name: lte-pss-0-128, period_s: 5 ms, max_probes_per_slot: 1}
bench:
  steering: {kind: gpio, bank: FP0, pins: [0, 1, 2], timed: true}
  capture: {kind: soapy, frequency_hz: 3 GHz, sample_rate_hz: 1.92 MHz}
  settle_s: 2 us
  lead_s: 3 ms
