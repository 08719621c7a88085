"""RainSat: weather-radar composites merged with satellite rain products."""


def classFactory(iface: object) -> object:
    """Return the plugin. The import is inside, so that cluster workers need no QGIS."""
    from .provider.plugin import RainSatPlugin

    return RainSatPlugin(iface)
