"""Evidence from a model: the rest gate, the features and the classifier."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from emghand.config.control import ControlSettings
from emghand.control.classifier import Classifier, extractor_for, open_classifier
from emghand.control.evidence import UNREADABLE, Evidence, WindowReader, mean_level
from emghand.control.grip_profile import credible_signal, read_profile
from emghand.control.model import Model
from emghand.control.refit_advice import RefitAdvice
from emghand.control.rejection import LEAST_VOTE, NETWORK, Rejector
from emghand.control.spare import CLASSIFIER, REJECTION, SpareNetwork, open_attached
from emghand.dsp.features.live import live_form
from emghand.dsp.features.window import Window
from emghand.dsp.signal import Floats
from emghand.dsp.windows import Windower
from emghand.text import IGNORE, REST

FIRM = 0.75  # of a grip's trained level: from here a window is wholly firm. From a search on the public recordings
# An event's movement cannot be corrected, so it must be likelier than all the others together.
LEAST_EVENT_CONFIDENCE = 0.5


class Judges(NamedTuple):
    """The usual networks, or the spare ones."""

    classify: Classifier
    rejector: Rejector | None


class PatternReader(WindowReader):
    def __init__(self, model: Model, settings: ControlSettings) -> None:
        manifest, threshold = model.manifest, settings.rest_threshold
        extractor, shape = extractor_for(manifest), (manifest.signal.channels, manifest.window)
        widths = extractor.widths(*shape)
        self._row = (not manifest.conditioning and live_form(manifest.features, *shape)) or extractor.row
        classify, profile = open_classifier(model, sum(widths)), read_profile(model)
        signal = credible_signal(manifest.signal, profile).model_copy(update={"names": manifest.trusted_names})
        super().__init__(
            signal,
            Windower(signal.channels, manifest.window, manifest.step, manifest.filters),
            manifest.gestures,
            manifest.rest_threshold if threshold == "auto" else threshold,
        )
        self._offset, self._scale = np.array(manifest.scaler.offset), np.array(manifest.scaler.scale)
        self._advice = RefitAdvice(profile, manifest.step / signal.rate) if profile else None
        self.patterns = profile.grips if profile else {}
        rejection = manifest.rejection
        self.resting = rejection.resting if rejection else signal.baseline if signal.kind == "envelope" else None
        network = open_attached(model, NETWORK, sum(widths), 1) if rejection else None
        self._usual = Judges(classify, Rejector(network, model, profile, settings.caution) if network else None)
        self._spare, self._spare_networks = self._usual, list[SpareNetwork]()
        self._withouts = manifest.spare if CLASSIFIER in model.attachments else None
        if self._withouts:  # opened now, so that a damaged one is found before it is needed
            self._spare_networks = [SpareNetwork(model, CLASSIFIER, len(self.gestures))]
            self._spare_networks += [SpareNetwork(model, REJECTION, 1)] if rejection else []
            first, last = self._spare_networks[0], self._spare_networks[-1]
            rejector = Rejector(last, model, profile, settings.caution, whole=False) if rejection else None
            self._spare = Judges(first, rejector)
        self._manifest, self._whole_threshold = manifest, self.rest_threshold
        self._whole_idle = profile.offset if profile else 0.0
        self.go_without(None)
        self._means = _mean_weights(*shape)
        self._proportional = settings.proportional
        self.identity = (model.classifier, manifest.scaler, manifest.gestures)

    @property
    def refit_advised(self) -> bool:
        if self.lost is not None:  # a refit would learn the broken sensor
            return False
        return bool(
            (self._advice and self._advice.advised) or (self._rejector and self._rejector.moved) or self.refused
        )

    @property
    def refused(self) -> str | None:
        """The grip that the wearer seems to have tried again and again, and been refused."""
        return self._rejector.refusals.repeated if self._rejector else None

    def full_level(self, gesture: str) -> float:
        return self._typical.get(gesture) or super().full_level(gesture)

    def offered_without(self, channel: int) -> list[str]:
        """The grips that the other channels can still tell apart. None, if the model has no spare networks."""
        spare = self._withouts
        return [name for name in self.gestures if name != REST and name not in spare[channel].unsafe] if spare else []

    def go_without(self, channel: int | None) -> None:
        """Read the next windows as if this channel were not there, or with None, read all of them again."""
        manifest, self.lost = self._manifest, channel
        self._kept = np.array([[float(n != channel)] for n in range(self.signal.channels)])
        self._typical = {name: float(np.mean(levels * self._kept[:, 0])) for name, levels in self.patterns.items()}
        self._classify, self._rejector = self._usual if channel is None else self._spare
        self._idle, self.rest_threshold, self._withheld = self._whole_idle, self._whole_threshold, list[str]()
        if channel is not None and self._withouts:
            without = self._withouts[channel]
            self._idle, self._withheld = without.offset, without.unsafe
            # A threshold from the settings keeps its ratio to the model's own.
            ratio = self._whole_threshold / manifest.rest_threshold if manifest.rest_threshold else 1.0
            self.rest_threshold = ratio * without.rest_threshold
            for network in self._spare_networks:
                network.lose(channel, without.columns)

    def read(self, window: Floats) -> Evidence:
        if self.lost is not None:
            window = window * self._kept
        shared = Window(window, self.signal.rate)
        level, newest = self._means.dot(shared.magnitude.ravel()).tolist()
        if not math.isfinite(level):
            return UNREADABLE
        quiet = level < self.rest_threshold
        evidence = Evidence(REST, 1.0, level, quiet=True) if quiet else self._classified(shared, level, newest)
        if self._rejector and evidence.guess == REST:
            self._rejector.rest(window, quiet=quiet)
        if self._advice and self.lost is None:
            self._advice.watch(window, evidence.guess != REST)
        return evidence._replace(efforts=self._efforts(window)) if self._proportional else evidence

    def _classified(self, window: Window, level: float, newest: float) -> Evidence:
        row: Floats = self._row(window) - self._offset
        row /= self._scale
        scores = self._classify(row).tolist()
        confidence = max(scores)
        guess = self.gestures[scores.index(confidence)]
        if guess == REST:
            return Evidence(guess, confidence, level, scores)
        firmness = self._firmness(newest, guess)
        if guess in self._withheld:
            return Evidence(IGNORE, confidence, level, scores, False, firmness, 0.0, (guess, confidence))
        if self._rejector is None:
            return Evidence(guess, confidence, level, scores, False, firmness)
        likeness = self._rejector.likeness(window.x, row, guess, firmness)
        shown = IGNORE if self._rejector.refuses and IGNORE not in self.gestures else guess
        return Evidence(shown, confidence, level, scores, False, firmness, likeness, (guess, confidence))

    def _firmness(self, newest: float, guess: str) -> float:
        """Judged on the newest sixth of the window, so that a grip is firm as soon as it has formed."""
        if (firm := FIRM * (self._typical.get(guess, 0.0) - self._idle)) <= 0:
            return 1.0
        share = (newest - self._idle) / firm
        return max(LEAST_VOTE, min(max(share, 0.0), 1.0) ** 2)

    def _efforts(self, window: Floats) -> dict[str, float]:
        """From the newest third of the window."""
        over = mean_level(window[:, -window.shape[1] // 3 :]) - self.rest_threshold
        spans = {name: self.full_level(name) - self.rest_threshold for name in self.gestures}
        return {name: over / span if span > 0 else 1.0 for name, span in spans.items()}


def _mean_weights(channels: int, size: int) -> Floats:
    """Two rows that give means over every channel: of a whole window, and of its newest sixth."""
    parts = np.tile([np.ones(size), np.arange(size)[::-1] < size / 6], channels)
    weights: Floats = parts / parts.sum(axis=1, keepdims=True)
    return weights


class EventReader(PatternReader):
    """Event segmentation in causal form: one movement for each burst of activity, sustained until the burst ends.

    The envelope is each window's level, and its rolling mean and minimum look only backwards.
    """

    def __init__(self, model: Model, settings: ControlSettings) -> None:
        super().__init__(model, settings)
        self._levels: deque[float] = deque(maxlen=model.manifest.event_history)
        self._steps_to_fill = model.manifest.window // model.manifest.step
        self._threshold, self._age = math.inf, 0  # the event's, and how many steps it has lasted

    def read(self, window: Floats) -> Evidence:
        if (evidence := super().read(window)) is UNREADABLE:
            return evidence
        self._follow(evidence.level)
        if not self._age:
            return evidence._replace(ballot=(REST, 1.0))
        # A window that began before the event is partly rest.
        sure = self._age >= self._steps_to_fill and evidence.confidence > LEAST_EVENT_CONFIDENCE
        return evidence._replace(ballot=(evidence.guess, evidence.confidence if sure else 0.0), sustains=self.gestures)

    def _follow(self, level: float) -> None:
        self._levels.append(level)
        rolling = (2 * sum(self._levels) / len(self._levels) + min(self._levels)) / 3
        # Within an event the threshold may not rise, or the rolling mean would catch up with a long hold and end it.
        self._threshold = min(self._threshold, rolling) if self._age else rolling
        self._age = self._age + 1 if level > self._threshold and level >= self.rest_threshold else 0
