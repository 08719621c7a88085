"""The vector layers over a rain map: its marks, the outlines of the land, and catchments."""

from __future__ import annotations

from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsExpression,
    QgsFeatureRequest,
    QgsFillSymbol,
    QgsFontMarkerSymbolLayer,
    QgsGeometryGeneratorSymbolLayer,
    QgsLinePatternFillSymbolLayer,
    QgsMapLayer,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsProperty,
    QgsRectangle,
    QgsRuleBasedRenderer,
    QgsSimpleLineSymbolLayer,
    QgsSymbol,
    QgsSymbolLayer,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QColor

from ..basics.language import tr
from ..core.levels import LevelTable
from ..core.units import Unit
from ..pipeline.reports.landmarks import WITH_STATES
from ..pipeline.reports.legend import (
    EDGE,
    KEY_RAIN,
    MISSING,
    MISSING_ON_WHITE,
    OVER,
    Colour,
    class_legend,
    guess_labels,
    hex_colour,
    range_legend,
)

_KEYS = QgsSymbolLayer.Property
_MAP_TIME = "format_date(@map_start_time, 'yyyy-MM-dd HH:mm') || ' UTC '"
_VEIL_MM = 400  # wider than a screen
_PATCH_ALPHA = 60  # so that the ground under a patch stays readable
_LEAST_LABELLED_MM = 5
_HALF_LETTER = 0.29  # of a font's size, about
_REDRAW_MS = 20_000
_GREY: Colour = (68, 68, 68, 255)
_IS_MAP = "part = 'map'"
_AREA_LABEL = (
    "concat(if(exceeded > 0, '! ', ''), area, '\\n' || format_number(total_mm, 1) || ' mm', "
    "if(covered_pc < 99, ' (' || floor(covered_pc) || ' %)', ''))"
)


def outlines_layer(path: str, near_lon_lat: QgsRectangle | None = None) -> QgsVectorLayer:
    """Return the countries, or the states if the place is in a country that needs them."""
    layer = QgsVectorLayer(f"{path}|layername=countries", tr("Outlines"))
    states = QgsVectorLayer(f"{path}|layername=states_provinces", tr("States"))
    where = ""
    if near_lon_lat and states.isValid():
        request = QgsFeatureRequest().setFilterRect(near_lon_lat).setFilterExpression(WITH_STATES)
        if any(states.getFeatures(request)):
            layer = states
            where = f"{WITH_STATES} OR iso_a2 = 'MX'"
    # By a rule, because a layer's own filter reads every shape at once, for a second.
    _draw(layer, {where: (layer.name(), _line(_GREY, 0.15))})
    return layer


def marks_layer(path: str, crs: QgsCoordinateReferenceSystem, is_animated: bool) -> QgsVectorLayer:
    """Return the layer for a file from `marks_geojson`, with the credit in the map's corner."""
    layer = QgsVectorLayer(path, tr("Marks"))
    layer.setCrs(crs)
    layer.setFlags(QgsMapLayer.LayerFlag.Removable)  # not Identifiable: a click is for the rain
    guess_label, edge_label = guess_labels()
    now = "(newest OR @map_start_time IS NOT NULL)"
    corner = f"concat({_MAP_TIME}, credit)" if is_animated else "credit"
    rules = {
        f"part = 'guess' AND {now}": (guess_label, _stripes()),
        f"part = 'radar' AND {now}": (edge_label, _line(EDGE, 0.3)),
        _IS_MAP: (tr("Outside the map"), _frame(corner)),
    }
    if is_animated:
        rules[f"part = 'missing' AND {now}"] = tr("No data in this cycle"), _fill(MISSING)
    _draw(layer, rules)
    time = layer.temporalProperties()
    time.setMode(Qgis.VectorTemporalMode.FeatureDateTimeStartAndEndFromFields)
    time.setStartField("start")
    time.setEndField("end")
    time.setIsActive(is_animated)
    return layer


def live_marks_layer(path: str, crs: QgsCoordinateReferenceSystem) -> QgsVectorLayer:
    """Return marks that also give the map's time, age and any alarm, from the layer's variables.

    The age is worked out as the map is drawn, so it stays true when nothing refreshes the map.
    """
    layer = marks_layer(path, crs, is_animated=False)
    quoted = QgsExpression.quotedString
    age_min = "max(floor((epoch(now()) / 1000 - @rainsat_shown_s) / 60), 0)"
    age = f"replace({quoted(tr('{minutes} min old', minutes='#'))}, '#', to_string({age_min}))"
    late = (
        f"if(epoch(now()) / 1000 > @rainsat_late_s, {quoted(tr('THE RADAR IS LATE.') + ' ')}, '')"
    )
    (frame,) = (
        it.symbol()
        for it in layer.renderer().rootRule().children()
        if _IS_MAP in it.filterExpression()
    )
    caption = f"if({_IS_MAP}, concat(@rainsat_caption, ', ', {age}), '')"
    alarm = f"if({_IS_MAP}, concat({late}, @rainsat_alarm), '')"
    # Below the message bar, which would cover them.
    for text, size_mm, top_mm, colour in (
        (caption, 3.6, 16, "black"),
        (alarm, 5, 23, hex_colour(OVER)),
    ):
        frame.appendSymbolLayer(_corner_text(text, size_mm, top_mm, "white", halo_mm=1.6))
        frame.appendSymbolLayer(_corner_text(text, size_mm, top_mm, colour))
    layer.setAutoRefreshInterval(_REDRAW_MS)
    if hasattr(layer, "setAutoRefreshMode"):  # from QGIS 3.34
        layer.setAutoRefreshMode(Qgis.AutoRefreshMode.RedrawOnly)
    else:
        layer.setAutoRefreshEnabled(True)
    return layer


def outline_areas(layer: QgsVectorLayer) -> None:
    """Outline the areas over a rain map, and name those that are over a threshold."""
    are_points = layer.geometryType() == QgsWkbTypes.GeometryType.PointGeometry
    plain = QgsMarkerSymbol.createSimple({"color": "white"}) if are_points else _line(_GREY, 0.3)
    rules = {
        "exceeded = 0": (tr("Area"), plain),
        "exceeded > 0": (tr("Over a threshold"), _warning_ring(are_points)),
    }
    _draw(layer, rules)
    _label(layer, _AREA_LABEL)


def colour_areas(layer: QgsVectorLayer) -> None:
    """Fill each area with its total's colour on a rain map, and write the total on it."""
    entries = range_legend(Unit.SUM)
    are_points = layer.geometryType() == QgsWkbTypes.GeometryType.PointGeometry
    rules = {}

    def filled(colour: str) -> QgsSymbol:
        if are_points:
            return QgsMarkerSymbol.createSimple({"color": colour, "size": "3.5"})
        return QgsFillSymbol.createSimple({"color": colour})

    for entry, top_mm in zip(entries, [*(it.value for it in entries[1:]), 1e9]):
        colour = hex_colour(entry.colour) if entry.colour[3] else "white"
        where = f"total_mm >= {max(entry.value, 0)} AND total_mm < {top_mm}"
        rules[where] = entry.label, filled(colour)
    rules["total_mm IS NULL"] = tr("Missing"), filled(hex_colour(MISSING_ON_WHITE))
    rules["exceeded > 0"] = tr("Over a threshold"), _warning_ring(are_points)
    _draw(layer, rules)
    for rule in layer.renderer().rootRule().children()[-1:]:  # above its neighbours' fills
        rule.symbol().symbolLayer(0).setRenderingPass(1)
    layer.renderer().setUsingSymbolLevels(True)
    _label(layer, _AREA_LABEL)


def _warning_ring(are_points: bool) -> QgsSymbol:
    if not are_points:
        return _line(OVER, 1.2)
    ring = {
        "color": "0,0,0,0",
        "size": "6",
        "outline_color": hex_colour(OVER),
        "outline_width": "1",
    }
    return QgsMarkerSymbol.createSimple(ring)


def outline_patches(layer: QgsVectorLayer) -> None:
    """Outline the removed patches by their reason. Only those that look large get a label."""
    flags = set(layer.uniqueValues(layer.fields().indexOf("flag")))
    rules = {}
    for entry in class_legend(Unit.FLAGS, LevelTable()):
        if entry.value in flags:
            symbol = _line(entry.colour, 0.25)
            symbol.symbolLayer(0).setBrushStyle(Qt.BrushStyle.SolidPattern)
            symbol.setColor(QColor(*entry.colour[:3], _PATCH_ALPHA))
            rules[f"flag = {entry.value:d}"] = entry.label, symbol
    _draw(layer, rules)
    area = "format_number(area_km2, 0) || ' km²'"
    peak = "'\\n≤ ' || format_number(peak_mmh, 1) || ' mm/h'"
    _label(layer, f"concat({area}, {peak})", _LEAST_LABELLED_MM)


def _label(layer: QgsVectorLayer, expression: str, least_mm: float = 0) -> None:
    labels = QgsPalLayerSettings()
    labels.fieldName = expression
    labels.isExpression = True
    labels.thinningSettings().setMinimumFeatureSize(least_mm)
    look = QgsTextFormat()
    look.buffer().setEnabled(True)
    labels.setFormat(look)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)
    layer.triggerRepaint()


def _draw(layer: QgsVectorLayer, rules: dict[str, tuple[str, QgsSymbol]]) -> None:
    root = QgsRuleBasedRenderer.Rule(None)
    for where, (label, symbol) in rules.items():
        root.appendChild(QgsRuleBasedRenderer.Rule(symbol, 0, 0, where, label))
    layer.setRenderer(QgsRuleBasedRenderer(root))


def _line(colour: Colour, width_mm: float) -> QgsFillSymbol:
    line = {"style": "no", "outline_color": hex_colour(colour), "outline_width": str(width_mm)}
    return QgsFillSymbol.createSimple(line)


def _fill(colour: Colour) -> QgsFillSymbol:
    return QgsFillSymbol.createSimple({"color": ",".join(map(str, colour)), "outline_style": "no"})


def _key_only(colour: Colour) -> QgsFillSymbol:
    """Return a fill that only the legend shows, as it ignores the switch that the map obeys."""
    symbol = _fill(colour)
    _drive(symbol.symbolLayer(0), _KEYS.PropertyLayerEnabled, "false")
    return symbol


def _stripes() -> QgsFillSymbol:
    stripes = QgsLinePatternFillSymbolLayer()
    symbol = _key_only(KEY_RAIN)
    stripes.setLineAngle(45)
    stripes.setDistance(1.3)
    stripes.subSymbol().setColor(QColor("white"))
    stripes.subSymbol().setWidth(0.45)
    symbol.appendSymbolLayer(stripes)
    return symbol


def _frame(text: str) -> QgsFillSymbol:
    """Return a veil around the map, and a text. The legend has no feature, so lacks both."""
    symbol = _key_only(MISSING_ON_WHITE)
    veil = QgsSimpleLineSymbolLayer(QColor(*MISSING), 0)
    veil.setPenJoinStyle(Qt.PenJoinStyle.MiterJoin)
    _drive(veil, _KEYS.PropertyStrokeWidth, f"if(part = 'map', {_VEIL_MM}, 0)")
    _drive(veil, _KEYS.PropertyOffset, f"if(part = 'map', {-_VEIL_MM / 2}, 0)")
    symbol.appendSymbolLayer(veil)
    symbol.appendSymbolLayer(_corner_text(text, size_mm=2.8, top_mm=4, colour="black"))
    return symbol


def _corner_text(
    text: str, size_mm: float, top_mm: float, colour: str, halo_mm: float = 0
) -> QgsSymbolLayer:
    """Return a line of text, from an expression, that stays in the map's upper left corner."""
    letters = QgsFontMarkerSymbolLayer("Sans Serif", " ", size_mm, QColor(colour))
    letters.setStrokeColor(QColor(colour))
    letters.setStrokeWidth(halo_mm)
    letters.setPenJoinStyle(Qt.PenJoinStyle.RoundJoin)
    _drive(letters, _KEYS.PropertyCharacter, f"{text} || ' '")
    half_mm = (
        f"{size_mm * _HALF_LETTER:.2f} * length({text})"  # QGIS centres it, whatever its anchor
    )
    middle = f"make_point(2 + {half_mm}, {top_mm})"
    corner = QgsGeometryGeneratorSymbolLayer.create(
        {"SymbolType": "Marker", "geometryModifier": middle, "units": "MM"}
    )
    corner.subSymbol().changeSymbolLayer(0, letters)
    return corner


def _drive(layer: QgsSymbolLayer, key: int, expression: str) -> None:
    layer.setDataDefinedProperty(key, QgsProperty.fromExpression(expression))
