version: 1
name: kept
carrier_hz: 28 GHz
array: {response_file: response.csv}
phase_shifter: {bits: 6}
pilot: {sequence: [1, 1j], coherence: across_slots}
calibration: calibration.yaml
