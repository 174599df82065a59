"""Window features, by name. Importing a module of features registers them."""

from emghand.dsp.features import amplitude, classic, counts, levels
from emghand.dsp.features.conditioning import Conditioning
from emghand.dsp.features.registry import FEATURES, Extractor, FeatureSpec

__all__ = ["FEATURES", "Conditioning", "Extractor", "FeatureSpec", "amplitude", "classic", "counts", "levels"]
