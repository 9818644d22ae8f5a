"""Choose among the candidates for an address, or decline to. A wrong place is worse than none."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from geovrp.addresses.address import Address
from geovrp.addresses.areas import Agreement, Areas
from geovrp.addresses.candidates import PRECISE_M, SAME_HOUSE_M, Candidate, CandidateFinder
from geovrp.addresses.gazetteer import Gazetteer
from geovrp.addresses.houses import Street
from geovrp.addresses.locality import SLIP_COST
from geovrp.addresses.parsing import SHORTENING_COST, Parser, Reading
from geovrp.addresses.survey import Source, distance_m

MatchKind = Literal["exact", "fuzzy", "interpolated", "street", "ambiguous", "none"]
MOST_CANDIDATES = 5
SAME_TOWN_M = 3000.0
Option = tuple[Candidate, Reading]


@dataclass(frozen=True)
class Match:
    """The answer for one address. `point` is (lon, lat), and NaN for `ambiguous` and `none`.

    `note` says why a match is not exact, and `candidates` are other addresses that it may mean.
    `candidate_points` has the (lon, lat) of each, unless they are only the names of streets.
    """

    kind: MatchKind
    point: tuple[float, float] = (math.nan, math.nan)
    address: str = ""
    street: str = ""
    note: str = ""
    candidates: tuple[str, ...] = ()
    candidate_points: tuple[tuple[float, float], ...] = ()

    @property
    def is_placed(self) -> bool:
        return self.kind not in ("ambiguous", "none")


class Geocoder:
    """Looks addresses up in a gazetteer."""

    def __init__(self, gazetteer: Gazetteer) -> None:
        self._gazetteer = gazetteer
        self._finder = CandidateFinder(gazetteer, Areas(gazetteer))
        self._streets: dict[frozenset[int], Street] = {}

    def locate(self, address: Address) -> Match:
        """Find one address.

        Args:
            address: As it was typed, in one part or in several.

        Returns:
            The match, which has no position if there is none or more than one.
        """
        parser = Parser(self._gazetteer, address)
        readings = parser.exact_readings()
        if _cost(readings) >= SLIP_COST:
            readings += parser.mistyped_readings()
        if (cost := _cost(readings)) >= SHORTENING_COST:
            readings += parser.shortened_readings()
        options = self._cheapest(readings)
        if cost < SHORTENING_COST and not any(
            c.is_listed or len(c.stretch.roads) for c, _ in options
        ):
            # No road has this name, so it may be a mapper's own short form of one, as `W 46th` is.
            keys, most = {r.street.key for _, r in options}, cost + SHORTENING_COST
            shortened = [
                r
                for r in parser.shortened_readings()
                if r.cost <= most and r.street.key not in keys
            ]
            options = self._cheapest(shortened) or options
        return self._choose(options) if options else self._suggest(parser.likely_street())

    def _cheapest(self, readings: Sequence[Reading]) -> list[Option]:
        """The candidates of the least unusual readings."""
        least = _cost(readings)
        tied = [reading for reading in readings if reading.cost < least + 1e-9]
        names = [self._gazetteer.streets.ids(reading.street.key) for reading in tied]
        distinct = {
            (own, reading.number, reading.street[:2]): reading
            for own, reading in zip(names, tied, strict=True)
            if not any(own < other for other in names)
        }
        return [
            (candidate, reading)
            for (own, *_), reading in distinct.items()
            for candidate in self._finder.on_street(self._street(own), reading)
        ]

    def _street(self, names: frozenset[int]) -> Street:
        if names not in self._streets:
            self._streets[names] = Street(self._gazetteer, names)
        return self._streets[names]

    def _choose(self, options: list[Option]) -> Match:
        allowed = [option for option in options if not option[0].objection]
        agreement = max((min(c.agreement, Agreement.INSIDE) for c, _ in allowed), default=0)
        # If the house is in the wrong town, a street whose town is unknown is no better.
        if agreement < Agreement.INSIDE and not any(c.is_listed for c, _ in allowed):
            allowed *= not any(c.is_listed for c, _ in options)
        if not allowed:
            options.sort(key=lambda o: (not o[0].objection, not o[0].is_listed, -o[0].agreement))
            return self._with_candidates(Match("none", note=options[0][0].objection), options)
        ranked = sorted((o for o in allowed if o[0].agreement >= agreement), key=_preference)
        best, *others = self._distinct(ranked)
        rivals = [option for option in others if self._is_rival(option[0], best[0])]
        if any(_is_as_likely(option, best) for option in rivals):
            match = Match("ambiguous", note="it fits more than one place")
            return self._with_candidates(match, [best, *rivals])
        rivals = [o for o in rivals if o[0].is_listed or self._is_another_street(o, best)]
        return self._match(*best, rivals)

    def _distinct(self, ranked: list[Option]) -> list[Option]:
        """Without the options that are the same place as a better one."""
        kept: list[Option] = []
        for option in ranked:
            if len(kept) > 4 * MOST_CANDIDATES:
                break
            if not any(_is_same_place(option[0], other) for other, _ in kept):
                kept.append(option)
        return kept

    def _is_rival(self, other: Candidate, best: Candidate) -> bool:
        """Not a stray address far from the street, nor one that the register corrects."""
        if not other.is_listed and len(best.stretch.roads) and not len(other.stretch.roads):
            return False
        if not _is_registered(best) or _is_registered(other):
            return True
        towns = self._finder.town_of(other), self._finder.town_of(best)
        is_near = distance_m(other.point, best.point) <= SAME_TOWN_M
        return not (is_near and (towns[0] == towns[1] or 0 in towns))

    def _is_another_street(self, option: Option, best: Option) -> bool:
        """Rather than a piece of the same one, beyond a park or a railway."""
        (one, reading), (other, other_reading) = option, best
        apart_m = distance_m(one.point, other.point) - other.stretch.extent_m
        if reading.street.key != other_reading.street.key:
            return True
        if apart_m < 2 * SAME_TOWN_M and one.stretch.continues(other.stretch):
            return False
        if apart_m > SAME_TOWN_M or reading.locality.towns:
            return bool(apart_m > SAME_TOWN_M)
        return self._finder.town_of(one) != self._finder.town_of(other)

    def _match(self, best: Candidate, reading: Reading, rivals: list[Option]) -> Match:
        street, doubts = self._finder.street_of(best), list(best.doubts)
        if reading.street.cost:
            doubts.insert(0, f"the street is taken to be {street}")
        if rivals:
            doubts.append("another street fits too, but the map has no such address there")
        kind: MatchKind = best.kind if best.kind != "house" else "fuzzy" if doubts else "exact"
        label = self._finder.label(best, reading.is_number_first)
        match = Match(kind, _point_of(best), label, street, "; ".join(doubts))
        return self._with_candidates(match, rivals) if rivals else match

    def _with_candidates(self, match: Match, options: Iterable[Option]) -> Match:
        """Places that would read the same are told apart by their positions."""
        shown = list(options)[:MOST_CANDIDATES]
        labels = [self._finder.label(c, reading.is_number_first) for c, reading in shown]
        names = tuple(
            label + f" (at {c.point[1]:.5f}, {c.point[0]:.5f})" * (labels.count(label) > 1)
            for label, (c, _) in zip(labels, shown, strict=True)
        )
        points = tuple(_point_of(candidate) for candidate, _ in shown)
        return replace(match, candidates=names, candidate_points=points)

    def _suggest(self, typed: str) -> Match:
        index = self._gazetteer.streets
        ids = (min(index.ids(key)) for key in index.most_like(typed, 3))
        names = tuple(dict.fromkeys(map(self._gazetteer.text, ids)))
        return Match("none", note="the map has no such street", candidates=names)


def _point_of(candidate: Candidate) -> tuple[float, float]:
    return round(float(candidate.point[0]), 7), round(float(candidate.point[1]), 7)


def _cost(readings: Sequence[Reading]) -> float:
    return min((reading.cost for reading in readings), default=math.inf)


def _likelihood(candidate: Candidate) -> tuple[bool, bool, bool]:
    """Lower is likelier."""
    return not candidate.is_listed, candidate.is_variant, not candidate.has_the_postcode


def _preference(option: Option) -> tuple[bool, ...]:
    candidate = option[0]
    return *_likelihood(candidate), not _is_registered(candidate), not len(candidate.stretch.roads)


def _is_registered(candidate: Candidate) -> bool:
    return bool(candidate.is_listed and candidate.house["source"] == Source.REGISTER)


def _is_as_likely(rival: Option, best: Option) -> bool:
    """`34th St` is East or West even if the map lacks the number on one. A postcode can tell."""
    streets = rival[1].street, best[1].street
    is_left_open = streets[1].cost == SHORTENING_COST and streets[0].key != streets[1].key
    return _likelihood(rival[0]) == _likelihood(best[0]) or (
        is_left_open and not best[0].has_the_postcode
    )


def _is_same_place(one: Candidate, other: Candidate) -> bool:
    is_same_name = one.stretch is not other.stretch and one.stretch.name == other.stretch.name
    reach_m = SAME_HOUSE_M if is_same_name else PRECISE_M
    return bool(distance_m(one.point, other.point) <= reach_m)
