"""What the signs say of a road. A store keeps it as one text, in the place of the road's name.

As tags, these values would multiply the sets of tags, each of which is judged in Python.
"""

import numpy as np

from geovrp.roads.conditions import Tags
from geovrp.roads.pbf.tag_table import TagTable
from geovrp.roads.pbf.texts import Texts

SIGN_KEYS = ("name", "ref", "destination:ref", "destination")
SEPARATOR = "\x1f"


def sign_of(tags: Tags) -> str:
    values = [tags.get(key, "") for key in SIGN_KEYS]
    return SEPARATOR.join(values) if any(values[1:]) else values[0]


def signs_of(tags: TagTable) -> Texts:
    """`sign_of` for each object."""
    name, *others = map(tags.values_of, SIGN_KEYS)
    numbered = np.flatnonzero(sum(own.end - own.start for own in others))
    separators = Texts.of([SEPARATOR]).take(np.zeros(len(numbered), np.int64))
    parts = [name.take(numbered)]
    for own in others:
        parts += [separators, own.take(numbered)]
    by_object = np.arange(len(parts) * len(numbered)).reshape(len(parts), -1).T.ravel()
    texts = Texts.concatenate([name, Texts.concatenate(parts).take(by_object)])
    start, end = texts.start[: len(name)].copy(), texts.end[: len(name)].copy()
    start[numbered] = texts.start[len(name) :: len(parts)]
    end[numbered] = texts.end[len(name) + len(parts) - 1 :: len(parts)]
    return Texts(texts.buffer, start, end)


def split_signs(signs: list[str]) -> tuple[list[str], list[str], list[str]]:
    """The name, the number and the destinations in each sign."""
    names, refs, destinations = list(signs), [""] * len(signs), [""] * len(signs)
    for index, sign in enumerate(signs):
        if sign.count(SEPARATOR) >= len(SIGN_KEYS) - 1:
            names[index], refs[index], *places = sign.rsplit(SEPARATOR, len(SIGN_KEYS) - 1)
            destinations[index] = ";".join(filter(None, places))
    return names, refs, destinations
