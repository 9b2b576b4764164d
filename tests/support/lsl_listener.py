"""Reading an amplifier as the rig does."""

import time

import numpy as np


def until(condition, within_s=10):
    deadline = time.monotonic() + within_s
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)
    return found


class Recording:
    """Holds every reading to what `Reading` promises."""

    def __init__(self, amplifier):
        self.amplifier = amplifier
        self.montage = amplifier.open()
        self.readings, self.markers, self.gaps = [], [], []
        self.next = 0

    def poll(self):
        for reading in self.amplifier.read():
            assert reading.data.dtype == np.float32
            assert reading.data.shape[0] == len(self.montage.channels)
            assert reading.data.shape[1] > 0
            self.gaps += [(self.next, reading.lost)] if reading.lost else []
            self.next += reading.lost + reading.data.shape[1]
            assert all(0 <= marker.sample < self.next for marker in reading.markers)
            self.markers += [(marker.sample, marker.label) for marker in reading.markers]
            self.readings.append(reading)

    def until(self, condition):
        until(lambda: self.poll() or condition())

    def more(self, samples):
        stop = self.next + samples
        self.until(lambda: self.next >= stop)

    @property
    def data(self):
        return np.concatenate([reading.data for reading in self.readings], axis=1)
