"""Draws the rows that a model's networks see: whole, or with a channel missing, for the spare ones."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emghand.control.manifest import Manifest
from emghand.dsp.signal import Floats
from emghand.training.blended_classifier import Batch
from emghand.training.examples import Examples
from emghand.training.feature_plan import FeaturePlan


@dataclass(frozen=True)
class Rows:
    manifest: Manifest
    spoilt: Sequence[Sequence[int]] = ()  # by channel: the columns that its loss spoils. Empty for whole rows

    def draw(self, plan: FeaturePlan, examples: Examples, count: int, random: np.random.Generator) -> Batch:
        """With `spoilt`, each row lacks one channel, and ends in a 1 for that channel among 0s."""
        if not self.spoilt:
            rows, labels = plan.draw(examples, count, random)
            return self.scaled(rows), labels
        lost = random.integers(0, len(self.spoilt), count)
        rows, labels = plan.draw(examples, count, random, lost)
        masks = np.ones((len(self.spoilt), rows.shape[1]))
        for mask, columns in zip(masks, self.spoilt, strict=True):
            mask[list(columns)] = 0
        return np.hstack([self.scaled(rows) * masks[lost], np.eye(len(masks))[lost]]), labels

    def scaled(self, rows: Floats) -> Floats:
        scaled: Floats = (rows - np.array(self.manifest.scaler.offset)) / np.array(self.manifest.scaler.scale)
        return scaled
