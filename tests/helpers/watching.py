"""What a party sees of a computation, and whether that could be anything but chance."""

import numpy as np

from truthshare_protocol.mpc.party import Server


class Watched(Server):
    """Records all that a server draws and learns."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.drawn, self.learnt, self.verdicts = [], [], []

    def mask(self, *arguments):
        mask = super().mask(*arguments)
        self.drawn.append(mask.words)
        return mask

    def deal(self, *arguments):
        self.drawn.append(super().deal(*arguments))
        return self.drawn[-1]

    def open_verdicts(self, share):
        verdicts = super().open_verdicts(share)
        self.verdicts.append(self.learnt.pop())
        return verdicts

    def _finish_chunk(self, share, **options):
        opened = super()._finish_chunk(share, **options)
        self.learnt.append(opened.ravel().copy())
        return opened


def flat(arrays):
    return np.concatenate(arrays, axis=None)


def looks_random(words):
    """No word is repeated or small, and each bit is as often set as not."""
    bits = np.unpackbits(words.view(np.uint8)).reshape(-1, 64)
    return (
        len(np.unique(words)) == len(words)
        and abs(words.view(np.int64)).min() > 2**16
        and abs(bits.mean(0) - 0.5).max() < 3.5 / np.sqrt(len(words))  # 7 standard deviations
    )


def outline(frames):
    return [len(words) for words in frames]
