"""Styles that QGIS applies as it opens a layer: QML, beside a GeoJSON file or in a GeoPackage.

A user's text only ever appears as the value and the label of a category, never in an expression.
"""

import re
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from typing import NamedTuple

from geovrp.model.solution import BY_CHOICE
from geovrp.writers.legend import LEFT_OUT, Entry, Legend
from geovrp.writers.scenes import PLATOON

SIGNATURE = "<!-- geovrp replaces this file with each plan, unless this line is gone. -->\n"
BLACK, WHITE, GREY, RED, YELLOW = "#111111", "#ffffff", "#999999", "#e00000", "#ffd800"
SYMBOL_TYPES = {
    **dict.fromkeys(("route", "walk", "trip", "platoon"), "line"),
    **dict.fromkeys(("zone", "region"), "fill"),
}
"""All other kinds are points, which take a `marker`."""
VIEW_WIDTH_M = 0.25
"""Of a map on a screen, to turn a width on the ground into a scale."""
NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
KEPT_SPACES = str.maketrans({"\t": "&#9;", "\n": "&#10;", "\r": "&#13;"})


class SymbolLayer(NamedTuple):
    """Sizes are in millimetres. `expressions` override options; `marker` is repeated on a line."""

    kind: str
    options: Mapping[str, object]
    expressions: Mapping[str, str] = {}
    marker: "SymbolLayer | None" = None


def is_users_style(path: Path) -> bool:
    """Whether somebody has saved a style of their own here, which must not be replaced."""
    if path.suffix != ".qml":
        return False
    try:
        with path.open("rb") as file:
            return file.readline(200).strip() != SIGNATURE.strip().encode()
    except OSError:
        return False


def qml(legend: Legend, *kinds: str) -> str:
    """The style of a layer that holds these kinds of feature, which share a type of geometry."""
    kinds += (LEFT_OUT,) * ("unserved" in kinds)
    entries = [entry for entry in legend.entries if entry.kind in kinds]
    classifier, values = _classes(entries)
    # The category without a value takes all other features, such as those that a user adds.
    entries, values = [*entries, Entry(kinds[0])], [*values, ""]
    labels = [*map(_label, entries[:-1]), "other"]
    categories = (
        _tag("category", {"value": value, "label": label, "symbol": number, "render": "true"})
        for number, (value, label) in enumerate(zip(values, labels, strict=True))
    )
    symbol_type, close_up = SYMBOL_TYPES.get(kinds[0], "marker"), _close_up(legend)
    drawn = [*(_layers(entry, close_up) for entry in entries[:-1]), _plain(symbol_type)]
    symbols = (_symbol(str(number), symbol_type, own) for number, own in enumerate(drawn))
    on_top = _tag("orderByClause", {"asc": 1}, escape("\"kind\" IN ('depot', 'unserved')"))
    renderer = _tag(
        "renderer-v2",
        {"type": "categorizedSymbol", "attr": classifier, "enableorderby": int(len(kinds) > 2)},
        _tag("categories", {}, "\n".join(categories)),
        _tag("symbols", {}, "\n".join(symbols)),
        _tag("orderby", {}, on_top),
    )
    document = _tag("qgis", {"version": "3.22.0", "styleCategories": "Symbology"}, renderer)
    return f"{SIGNATURE}{document}\n"


def _classes(entries: Sequence[Entry]) -> tuple[str, list[str]]:
    """A field or an expression that tells the entries apart, and its value for each."""
    fields = {entry.kind: entry.field for entry in entries}
    if len(fields) == 1 and entries[0].field:
        return entries[0].field, [entry.name for entry in entries]
    cases = [
        f"WHEN \"kind\" = '{kind}' THEN concat('{kind} ', \"{field}\")"
        for kind, field in fields.items()
        if field
    ]
    if LEFT_OUT in fields:
        codes = ", ".join(f"'{code}'" for code in sorted(BY_CHOICE))
        cases.append(f"WHEN \"reason_code\" IN ({codes}) THEN '{LEFT_OUT}'")
    values = [f"{entry.kind} {entry.name}" if entry.field else entry.kind for entry in entries]
    return f'CASE {" ".join(cases)} ELSE "kind" END' if cases else "kind", values


def _label(entry: Entry) -> str:
    if not entry.field:
        return entry.kind.replace("_", " ")
    is_usual = entry.kind in ("route", "stop", "trip", "zone")
    return entry.name if is_usual else f"{entry.name}: {entry.kind}"


def _close_up(legend: Legend) -> str:
    """An expression for whether the view is close enough for numbers; empty if it always is."""
    if (width := legend.numbered_within) is None:
        return ""
    if legend.in_degrees:
        return f"@map_scale < {width / VIEW_WIDTH_M:.6g}"
    return f"@map_extent_width < {width:.6g}"


def _layers(entry: Entry, close_up: str) -> list[SymbolLayer]:
    own = entry.colour
    match entry.kind:
        case "route" | "trip":
            arrow = _shape("filled_arrowhead", 3.4, own, own)
            along = {"placement": "interval", "interval": 18, "offset_along_line": 9, "rotate": 1}
            shown = {"enabled": close_up} if close_up else {}
            return [_line(own, 0.7), SymbolLayer("MarkerLine", along, shown, arrow)]
        case "walk":
            return [_line(own, 0.6, "dot")]
        case "platoon":
            width = {"outlineWidth": 'min(1 + 0.5 * "size", 6)'}
            return [_line(PLATOON, 2, opacity=0.6)._replace(expressions=width)]
        case "zone" | "region":
            return [_area(own)]
        case "stop" | "charger":
            shape = _shape("circle" if entry.kind == "stop" else "square", 4.8, own)
            size = 'if("sequence" < 100, 2.6, 2)'
            number = _text("1", expressions={"char": '"sequence"', "size": size})
            if not close_up:
                return [shape, number]
            return [
                shape._replace(expressions={"size": f"if({close_up}, 4.8, 1.6)"}),
                number._replace(expressions={**number.expressions, "enabled": close_up}),
            ]
        case "parking":
            return [_shape("square", 3.6, WHITE, own), _text("P", own)]
        case "reload":
            return [_shape("square", 4.8, BLACK, own), _text("R")]
        case "depot":
            return [_shape("square", 5.4, BLACK), _text("D", size=3.2)]
        case "unserved":
            return [_shape("circle", 5.4, RED, YELLOW, 0.6), _text("!", size=3.2)]
        case "hub":
            return [_shape("circle", 1.8, WHITE, BLACK)]
        case "wait":
            return [_shape("diamond", 3, PLATOON, BLACK)]
    return _plain("marker")


def _plain(symbol_type: str) -> list[SymbolLayer]:
    layers = {"marker": _shape("circle", 2.4, GREY), "line": _line(GREY, 0.5), "fill": _area(GREY)}
    return [layers[symbol_type]]


def _line(colour: str, width: float, style: str = "solid", opacity: float = 1) -> SymbolLayer:
    options = {"line_color": _rgba(colour, opacity), "line_width": width, "line_style": style}
    return SymbolLayer("SimpleLine", options | {"joinstyle": "round", "capstyle": "round"})


def _area(colour: str) -> SymbolLayer:
    return SymbolLayer("SimpleFill", {"color": _rgba(colour, 0.15), "outline_color": _rgba(colour)})


def _shape(
    name: str, size: float, fill: str, ring: str = WHITE, ring_width: float = 0.25
) -> SymbolLayer:
    outline = {"outline_color": _rgba(ring), "outline_width": ring_width}
    return SymbolLayer("SimpleMarker", {"name": name, "size": size, "color": _rgba(fill)} | outline)


def _text(
    text: str, colour: str = WHITE, size: float = 2.6, expressions: Mapping[str, str] = {}
) -> SymbolLayer:
    options = {"chr": text, "font": "Arial", "font_style": "Bold", "color": _rgba(colour)}
    centred = {"size": size, "offset": f"0,{-0.1 * size:.2f}", "outline_width": 0}
    return SymbolLayer("FontMarker", options | centred, expressions)


def _rgba(colour: str, opacity: float = 1) -> str:
    return ",".join(map(str, [*bytes.fromhex(colour[1:]), round(255 * opacity)]))


def _symbol(name: str, symbol_type: str, layers: Sequence[SymbolLayer]) -> str:
    parts = []
    for number, layer in enumerate(layers):
        inner = [_options(layer.options)]
        if layer.expressions:
            properties = {  # Type 3 is an expression.
                key: {"active": "true", "type": 3, "expression": expression}
                for key, expression in layer.expressions.items()
            }
            collection = _options({"type": "collection", "properties": properties})
            inner.append(_tag("data_defined_properties", {}, collection))
        if layer.marker:
            inner.append(_symbol(f"@{name}@{number}", "marker", [layer.marker]))
        parts.append(_tag("layer", {"class": layer.kind}, *inner))
    return _tag("symbol", {"name": name, "type": symbol_type}, *parts)


def _options(value: object, name: str = "") -> str:
    named = {"name": name} if name else {}
    if isinstance(value, Mapping):
        inner = (_options(own, key) for key, own in value.items())
        return _tag("Option", named | {"type": "Map"}, *inner)
    return _tag("Option", {**named, "type": "QString", "value": value})


def _tag(name: str, attributes: Mapping[str, object], *children: str) -> str:
    start = name + "".join(f' {key}="{_quoted(str(own))}"' for key, own in attributes.items())
    return f"<{start}>{''.join(children)}</{name}>" if children else f"<{start}/>"


def _quoted(text: str) -> str:
    return escape(NOT_IN_XML.sub(" ", text)).translate(KEPT_SPACES)
