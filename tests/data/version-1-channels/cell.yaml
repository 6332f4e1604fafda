version: 1
name: kept-cell
carrier_hz: 28 GHz
array: {elements: 8, spacing_wavelengths: 0.5}
phase_shifter: {bits: 6}
codebook: {angles_deg: [-45, -30, -15, 0, 15, 30, 45]}
pilot: {name: nr-ssb, cell_id: 317, spacing_hz: 120 kHz, offset_hz: 1.44 MHz, period_s: 20 ms}
