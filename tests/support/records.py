"""Structured arrays that read by attribute, so that kernels run uncompiled, as plain Python."""

import numpy as np


def view(value):
    if getattr(value, "dtype", None) is None or value.dtype.names is None:
        return value
    return Records(value) if value.ndim else Fields(value)


def blank(dtype):
    return Fields(np.zeros(1, dtype)[0])


class Fields:
    def __init__(self, record):
        vars(self)["record"] = record

    def __getattr__(self, name):
        return view(self.record[name])

    def __setattr__(self, name, value):
        self.record[name] = value


class Records:
    def __init__(self, array):
        self.array = array

    def __len__(self):
        return len(self.array)

    def __getitem__(self, index):
        return view(self.array[index])

    def __setitem__(self, index, one):
        self.array[index] = one.record
