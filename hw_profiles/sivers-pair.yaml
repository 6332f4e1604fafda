version: 1
extends: sivers
name: sivers-pair
description: Two Sivers 60 GHz kits under one computer, one sending and one receiving
unverified:
  - the spacing, and that the elements lie in one line
  - the phase shifters' resolution
  - that the beams are evenly spaced, and which end is beam 1
  - the converter and the transmitted signal, which you must supply
  - that a kit's transmit beams point where its receive beams of the same index do
  - the driver's transmit mode, which has never run on a kit
# Give each kit its own address, in bench.steering.uri and transmitter.bench.steering.uri.
transmitter: sivers
