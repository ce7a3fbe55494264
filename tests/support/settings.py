from peakwire.config.loader import Layers


def load_config(config=None, sample=None, sets=()):
    return Layers.read(config, sample, sets).resolve()
