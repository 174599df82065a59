"""The few training constants that differ between raw signal and an envelope, found by searches on the corpus."""

from dataclasses import dataclass

from emghand.dsp.signal import SignalKind


@dataclass(frozen=True)
class Tuning:
    rest_weight: float  # against 1 for each grip
    started: float  # the share of the way from rest to a grip's level at which its label becomes true
    forming_weight: float  # of the windows on the way there, which are taught as every grip alike
    effort: float  # the standard deviation of the log of overall gain
    gentle: float  # the share of windows that are also made weaker, as a grip at a fraction of its trained effort is
    severity: float  # the spread of the channel gains' own spread: most days are near the training, a few far off
    slip: float  # the share that comes from a neighbour's muscle, for each channel past two: more lie closer
    penalty: float  # on the network's weights
    batches: int  # of fresh variations that the network sees, however long the recording is
    lda_share: float  # of the blend
    of_youden: float  # the rest gate's share of Youden's threshold


SMOOTH = Tuning(
    rest_weight=2.5,
    started=0.3,
    forming_weight=0,
    effort=0.28,
    gentle=0.25,
    severity=0.5,
    slip=0.04,
    penalty=0.2,
    batches=50,
    lda_share=0.1,
    of_youden=0.7,
)
# No sensor has smoothed raw signal, so its short parts vary by themselves and every twitch shows.
RAW = Tuning(
    rest_weight=4,
    started=0.55,
    forming_weight=1,
    effort=0.15,
    gentle=0,
    severity=0.35,
    slip=0.05,
    penalty=0.5,
    batches=20,
    lda_share=0.05,
    of_youden=0.5,
)


def tuning_for(kind: SignalKind) -> Tuning:
    return RAW if kind == "raw" else SMOOTH
