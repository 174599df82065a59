"""What is said to an OpenBCI Cyton, and what its dongle says back. packets.py reads its samples.

Each letter is a command to it, and `A`, `S`, `F`, `G`, `H`, `J`, `K`, `L` and `a` start logging to its SD card.
"""

BAUD = 115_200
STREAM, STOP = b"b", b"s"
# It starts up for EEG, with SRB2 joining one input of every channel. EMG needs a pair of electrodes for each. So each
# channel is set to: powered, gain 24, normal input, in the bias, SRB2 off, SRB1 off. Only SRB2 is not its default.
START = b"".join(b"x%d060100X" % channel for channel in range(1, 9)) + STREAM
END_OF_ANSWER = b"$$$"
_NO_BOARD = b"Failure: Communications timeout"
BOARD_OFF = (
    "A Cyton's dongle answers, but its board does not. Switch the board to PC, and check its battery. If it is on, "
    "put the two on one radio channel with the OpenBCI GUI."
)


def board_is_off(heard: bytes) -> bool:
    """Whether the last whole answer was the dongle's own."""
    return _NO_BOARD in b"".join(heard.split(END_OF_ANSWER)[-2:-1])
