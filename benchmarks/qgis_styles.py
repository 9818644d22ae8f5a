"""Open outputs in real QGIS as a user would, check their styles, and draw each as a picture.

geovrp solve data/cafes.csv --map data/helsinki.osm.pbf --capacity 40 -o plan/ -o plan.gpkg
/usr/bin/python3 benchmarks/qgis_styles.py plan/ plan.gpkg --page plan/map.html

It needs the Python that has QGIS, such as Debian's with `python3-qgis`, and nothing of geovrp.
The picture of `plan/` is `plan.qgis.png`. The exit status is 1 if a check fails.
"""

import argparse
import json
import os
import re
import sys
import time
from collections import Counter
from pathlib import Path

from qgis import core
from qgis.PyQt.QtCore import QSize

COLOURED_BY = {"route": "vehicle", "stop": "vehicle", "walk": "vehicle", "trip": "id"}
SIZE = QSize(1100, 1100)


def open_layers(path):
    """What dropping the files on QGIS adds: points above lines above polygons."""
    registry = core.QgsProviderRegistry.instance()
    options = core.QgsProviderSublayerDetails.LayerOptions(core.QgsCoordinateTransformContext())
    layers = [
        sublayer.toLayer(options)
        for file in (sorted(path.glob("*.geojson")) if path.is_dir() else [path])
        for sublayer in registry.querySublayers(str(file))
    ]
    drawn = (layer for layer in layers if layer.isSpatial() and layer.featureCount())
    return sorted(drawn, key=lambda layer: layer.geometryType())


def page_colours(path):
    data = re.search(r'<script id="data"[^>]*>(.*?)</script>', path.read_text("utf-8"), re.DOTALL)
    tracks = json.loads(data[1])["views"][0]["tracks"]
    return {track["cells"][0]: track["colour"] for track in tracks if track["cells"]}


def faults_of(layer, colours, settings):
    renderer = layer.renderer().clone()
    if renderer.type() != "categorizedSymbol":
        yield "it opened without its style"
        return
    labels = {item.ruleKey(): item.label() for item in renderer.legendSymbolItems()}
    context = core.QgsRenderContext.fromMapSettings(settings)
    context.expressionContext().appendScope(core.QgsExpressionContextUtils.layerScope(layer))
    renderer.startRender(context, layer.fields())
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        kind, symbol = feature["kind"], renderer.originalSymbolForFeature(feature, context)
        shown = [labels[key] for key in renderer.legendKeysForFeature(feature, context)]
        if symbol is None or shown in ([], ["other"]):
            yield f"a {kind} is in no category"
        elif kind == "unserved" and shown != ["left out"] and symbol.color().name() != "#e00000":
            yield "an unserved feature is not red"
        elif colours and kind in COLOURED_BY:
            name = feature[COLOURED_BY[kind]]
            if symbol.color().name() != colours.get(name):
                yield f"a {kind} of {name!r} has not its colour on the page"
    renderer.stopRender(context)


def view_of(layers, zoom):
    settings = core.QgsMapSettings()
    settings.setLayers(layers)
    settings.setOutputSize(SIZE)
    if layers[0].crs().isValid() and abs(layers[0].extent().center().y()) < 85:
        settings.setDestinationCrs(core.QgsCoordinateReferenceSystem("EPSG:3857"))
    extent = settings.fullExtent()
    extent.scale(1.05 / zoom)
    settings.setExtent(extent)
    context = core.QgsExpressionContext()
    context.appendScope(core.QgsExpressionContextUtils.mapSettingsScope(settings))
    settings.setExpressionContext(context)
    return settings


def check(path, colours, zoom):
    began = time.perf_counter()
    settings = view_of(layers := open_layers(path), zoom)
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(picture := f"{path}.qgis.png")
    print(f"{path}: opened and drawn in {time.perf_counter() - began:.1f} s, as {picture}")
    is_right = True
    for layer in layers:
        faults = Counter(faults_of(layer, colours, settings))
        found = "; ".join(f"{fault} ({count})" for fault, count in faults.most_common(3))
        print(f"  {layer.name()}, {layer.featureCount():,} features: {found or 'styled'}")
        is_right &= not faults
    return is_right


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("outputs", nargs="+", type=Path, help="folders and GeoPackages")
    parser.add_argument("--page", type=Path, help="the plan's map.html, to compare colours with")
    parser.add_argument("--zoom", type=float, default=1, help="magnify the middle of the picture")
    options = parser.parse_args()
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    application = core.QgsApplication([], False)
    application.initQgis()
    print(f"QGIS {core.Qgis.version()}")
    colours = options.page and page_colours(options.page)
    results = [check(path, colours, options.zoom) for path in options.outputs]
    application.exitQgis()
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
