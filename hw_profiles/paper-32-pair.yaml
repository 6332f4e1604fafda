version: 1
extends: paper-32
name: paper-32-pair
description: The paper's array at each end of the link, both steered
transmitter: paper-32
