"""The search for the classic pickup-and-delivery problem: alike vehicles, windows and one load.

It is the same ruin and recreate as for other problems, on a state that is small enough to be
about three times as fast. `encode.suits_pair_search` says which problems it takes.
"""
