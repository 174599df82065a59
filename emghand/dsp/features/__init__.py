"""Window features, by name. Importing a module of features registers them."""

from emghand.dsp.features import classic, levels
from emghand.dsp.features.registry import FEATURES, Extractor, FeatureSpec

__all__ = ["FEATURES", "Extractor", "FeatureSpec", "classic", "levels"]
