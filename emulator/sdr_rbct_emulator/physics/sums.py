"""The sums that every slot needs, compiled."""

import math

import numpy as np

from sdr_rbct.numerics.dtypes import Codes, Complexes, Integers, Reals
from sdr_rbct.numerics.jit import entry_kernel, power


@entry_kernel
def over_rays(
    gains: Complexes, along: Reals, up: Reals, steps: Reals, step_to: Integers, errors: Complexes
) -> Complexes:
    """What each element receives. A grid has few distinct steps, so this needs few phasors."""
    elements = np.zeros((len(gains), len(errors)), np.complex128)
    phasors = np.empty(len(steps), np.complex128)
    for slot in range(len(gains)):
        for ray in range(gains.shape[1]):
            for step in range(len(steps)):
                turns = along[slot, ray] * steps[step, 0] + up[slot, ray] * steps[step, 1]
                phasors[step] = complex(
                    math.cos(2 * math.pi * turns), math.sin(2 * math.pi * turns)
                )
            term = gains[slot, ray]
            for element in range(len(errors)):
                term *= phasors[step_to[element]]
                elements[slot, element] += term * errors[element]
    return elements


@entry_kernel
def over_elements(weight_by_code: Complexes, beams: Codes, elements: Complexes) -> Complexes:
    """Each beam's output, from a row of elements for each beam or from one for all."""
    outputs, states = np.empty(len(beams), np.complex128), len(weight_by_code)
    for beam in range(len(beams)):
        row, output = min(beam, len(elements) - 1), 0j
        for element in range(elements.shape[1]):
            code = beams[beam, element]
            weight = weight_by_code[code] if code < states else weight_by_code[code % states]
            output += weight * elements[row, element]
        outputs[beam] = output
    return outputs


@entry_kernel
def of_sizes(elements: Complexes) -> Reals:
    """Each slot's Σ|element|."""
    sizes = np.zeros(len(elements))
    for slot in range(len(elements)):
        for element in range(elements.shape[1]):
            sizes[slot] += math.sqrt(power(elements[slot, element]))
    return sizes
