"""Choose among candidate links, of which each track and each spot may take one.

scipy's solvers cannot be called from a kernel, and its dense one is quadratic in the spots.
"""

from typing import NamedTuple

import numpy as np

from ....base.arrays import Floats, Ints
from ....base.compiled import inlined, kernel

# Metropolis moves for each candidate link. The number comes from trials on simulated movies.
SWEEPS = 20


class Candidates(NamedTuple):
    """The possible links of one frame, sorted by track.

    Attributes
    ----------
    bounds : track ``k`` has the links ``bounds[k]:bounds[k + 1]``.
    track, spot : the two ends of each link, counted from 0.
    gain : how much better each link is than leaving both ends unlinked.
    """

    bounds: Ints
    track: Ints
    spot: Ints
    gain: Floats
    n_spots: int


@kernel
def best_assignment(links: Candidates) -> Ints:
    """Each track's link, or -1, such that the summed gain is greatest.

    This is the Hungarian method on a sparse graph. Tracks are added one at a time, each by the
    shortest augmenting path, which ends at a free spot or at a track that gives up its link.
    """
    n_tracks = len(links.bounds) - 1
    link_of_track, track_of_spot = np.full(n_tracks, -1), np.full(links.n_spots, -1)
    # The dual variables: a link's gain never exceeds its spot's price plus its track's profit.
    price, profit = np.zeros(links.n_spots), np.zeros(n_tracks)
    distance, arrives_by = np.full(links.n_spots, np.inf), np.full(links.n_spots, -1)
    # The spots that the search has reached. Those whose distance is final come first.
    reached = np.full(links.n_spots, -1)
    for root in range(n_tracks):
        track, to_track, n_reached, n_final = root, 0.0, 0, 0
        shortest, giving_up, free_spot = 0.0, root, -1
        while True:
            if to_track + profit[track] < shortest:
                shortest, giving_up = to_track + profit[track], track
            for link in range(links.bounds[track], links.bounds[track + 1]):
                spot = links.spot[link]
                slack = profit[track] + price[spot] - links.gain[link]
                # Only the root's slack may be negative; elsewhere that is a rounding error.
                length = to_track + (slack if track == root else max(slack, 0.0))
                if length < distance[spot]:
                    if distance[spot] == np.inf:
                        reached[n_reached] = spot
                        n_reached += 1
                    distance[spot], arrives_by[spot] = length, link
            if n_final == n_reached:
                break
            nearest = n_final
            for place in range(n_final + 1, n_reached):
                if distance[reached[place]] < distance[reached[nearest]]:
                    nearest = place
            spot = reached[nearest]
            if distance[spot] >= shortest:
                break
            if track_of_spot[spot] < 0:
                shortest, free_spot = distance[spot], spot
                break
            reached[nearest], reached[n_final] = reached[n_final], spot
            n_final += 1
            track, to_track = track_of_spot[spot], distance[spot]

        profit[root] = -shortest
        for place in range(n_reached):
            spot = reached[place]
            if place < n_final:
                price[spot] += shortest - distance[spot]
                profit[track_of_spot[spot]] -= shortest - distance[spot]
            distance[spot] = np.inf
        if free_spot < 0:
            free_spot = _spot_of(links, link_of_track[giving_up])
            link_of_track[giving_up] = -1
        while free_spot >= 0:
            link = arrives_by[free_spot]
            track = links.track[link]
            track_of_spot[free_spot] = track
            free_spot = _spot_of(links, link_of_track[track])
            link_of_track[track] = link
    return link_of_track


@kernel
def sample_assignment(links: Candidates, link_of_track: Ints) -> None:
    """Change an assignment, in place, into one drawn with a probability of exp(summed gain).

    Each Metropolis move picks a link. If it is in use, the move removes it. Otherwise the move
    adds it, shifts one end of another link to it, or swaps the spots of two links.
    """
    track_of_spot = np.full(links.n_spots, -1)
    for track in range(len(link_of_track)):
        if link_of_track[track] >= 0:
            track_of_spot[links.spot[link_of_track[track]]] = track
    for _ in range(SWEEPS * len(links.gain)):
        link = int(np.random.random() * len(links.gain))
        track, spot = links.track[link], links.spot[link]
        old_link, rival = link_of_track[track], track_of_spot[spot]
        old_spot = _spot_of(links, old_link)
        new_link, rival_link = link, -1
        if old_link == link:
            new_link, rival = -1, -1
        elif rival >= 0 and old_link >= 0:
            for other in range(links.bounds[rival], links.bounds[rival + 1]):
                if links.spot[other] == old_spot:
                    rival_link = other
            if rival_link < 0:
                continue
        change = _gain_of(links, new_link) - _gain_of(links, old_link)
        if rival >= 0:
            change += _gain_of(links, rival_link) - links.gain[link_of_track[rival]]
        if change < 0 and np.random.random() >= np.exp(change):
            continue
        if old_link >= 0:
            track_of_spot[old_spot] = rival
        if rival >= 0:
            link_of_track[rival] = rival_link
        if new_link >= 0:
            track_of_spot[spot] = track
        link_of_track[track] = new_link


@inlined
def _spot_of(links: Candidates, link: int) -> int:
    return links.spot[link] if link >= 0 else -1


@inlined
def _gain_of(links: Candidates, link: int) -> float:
    return links.gain[link] if link >= 0 else 0.0
