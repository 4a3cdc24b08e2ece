"""Knowing the sign of each second-layer unit without computing it.

In a trained network nearly every unit is on in all states or off in all. So each has a role,
its usual sign, and each state holds a certificate: the hidden vector at which all its units
were last computed, and how far they then were from changing sign. While Cauchy-Schwarz shows
that none can have, only the few that were close (the watched ones) are computed. A wrong role
costs time, never accuracy.

A unit's input is z = w . h + b, and its *margin* is z with the sign that its role expects. Since a
certificate was issued, |change in z| <= |w now| |change in h| + |change in (w, b)| |(h then, 1)|.
That bound is the certificate's *wear*, and the record holds its parts under these names:

    drift            |change in h|, from the `anchor`, which is h then
    length           |(h then, 1)|
    travel           a bound on how far any unit of a role has moved since training began
    stamp            the travel then, so that travel - stamp bounds |change in (w, b)|
    reach            a number such that reach + travel bounds |w now|
    slack            the least margin then of the role's unwatched units; wear must stay below it
    edition          counts the changes of roles; a certificate `issued` in an earlier one is void
"""

import math

import numpy as np

from agents.dqn.tuned import simd
from agents.dqn.tuned.adam import BETA2
from agents.dqn.tuned.emit import GROUP, LANES
from agents.dqn.tuned.layout import AWAKE, LINEAR, ROLES, SILENT, M, Network, V, W
from agents.dqn.tuned.simd import fma, load, splat, store, total, where_positive

# By role. Neither changes a result: a unit that keeps to its role adds nothing to Q.
NEAR = (0.002, 0.015, 0.02)  # units nearer to zero than this are watched
RENEW = (0.015, 0.075, 0.125)  # units that may be nearer than this are computed again
REVIEW_EVERY = 200
SLEEP_AFTER = 1000  # updates without a gradient; its momentum has long been zero by then


def dot(net: Network, x: np.ndarray, y: np.ndarray) -> float:
    """x . y over the first layer's width, in sixteen running sums on every processor."""
    low = high = splat(0)
    for i in range(0, net.hidden.shape[1], 2 * GROUP):
        low = fma(load(x, i), load(y, i), low)
        if LANES == GROUP:  # they need a second vector
            high = fma(load(x, i + GROUP), load(y, i + GROUP), high)
    return total(low + high)


def margin(net: Network, unit: int | np.uint32, hidden: np.ndarray) -> float:
    """A unit's input z, signed so that it is positive when the unit keeps to its role."""
    weights = net.units[unit, W]
    z = dot(net, weights, hidden) + weights[len(hidden) + len(net.folded)]
    return z * net.sign[unit]


def wear(net: Network, state: int, role: int, drift: float) -> float:
    """The most that z can have moved for a unit of this role, h having moved by `drift`."""
    travel = net.travel[role]
    moved = travel - net.stamp[state, role]
    return drift * (net.reach[role] + travel) + moved * net.length[state]


def is_certified(net: Network, state: int, drift: float) -> bool:
    """Whether no unwatched unit can have changed sign in this state."""
    certain = net.issued[state] == net.edition
    for role in range(ROLES):
        certain &= wear(net, state, role, drift) < net.slack[state, role]
    return certain


def doubtful_units(net: Network, state: int, drift: float) -> int:
    """Take the wear off every unit's margin, and list those that are left with little."""
    margins, found = net.margins[state], 0
    void = 0.0 if net.issued[state] == net.edition else math.inf
    silent = splat(void + wear(net, state, SILENT, drift))
    awake = splat(void + wear(net, state, AWAKE, drift))
    linear = splat(void + wear(net, state, LINEAR, drift))
    for i in range(0, len(margins), LANES):
        worn = where_positive(load(net.has_role[SILENT], i), silent)
        worn = worn + where_positive(load(net.has_role[AWAKE], i), awake)
        worn = worn + where_positive(load(net.has_role[LINEAR], i), linear)
        left = load(margins, i) - worn
        store(margins, i, left)
        safe = simd.lanes_above(left, load(net.renew, i))
        for lane in range(0, LANES, GROUP):
            found = simd.list_false(net.doubtful, found, safe >> lane, i + lane)
    return found


def certify(net: Network, state: int, hidden: np.ndarray, drift: float) -> None:
    """Renew a certificate at this hidden vector, computing only the doubtful units."""
    margins, slack, watched = net.margins[state], net.slack[state], 0
    doubtful = doubtful_units(net, state, drift)
    for k in range(doubtful):
        unit = np.uint32(net.doubtful[k])
        margins[unit] = margin(net, unit, hidden)
    for role in range(ROLES):
        slack[role], net.stamp[state, role] = RENEW[role], net.travel[role]
        net.limit[role] = NEAR[role]
    for k in range(doubtful):
        unit = np.uint32(net.doubtful[k])
        role = net.role[unit]
        safe = margins[unit] > net.limit[role]
        slack[role] = min(slack[role], margins[unit] if safe else slack[role])
        net.watched[state, watched] = unit
        watched += 1 - safe
    net.n_watched[state], net.issued[state] = watched, net.edition
    net.length[state] = math.sqrt(dot(net, hidden, hidden) + 1)
    for i in range(0, len(hidden), LANES):
        store(net.anchor[state], i, load(hidden, i))


def roles_changed(net: Network) -> None:
    """List each role's units, and void every certificate."""
    net.count[:] = 0
    for unit in range(len(net.role)):
        role = net.role[unit]
        net.sign[unit] = 1.0 if role == LINEAR else -1.0
        net.renew[unit] = RENEW[role]
        for each in range(ROLES):
            net.has_role[each, unit] = each == role
        net.members[role, net.count[role]] = unit
        net.count[role] += 1
    net.edition += 1


def wake(net: Network, unit: int) -> None:
    """A silent unit is about to get a gradient: decay its moments for the time that it slept."""
    block = net.units[unit]
    decay = BETA2 ** (net.updates - net.asleep_since[unit])
    for i in range(block.shape[1]):
        block[M, i] = 0.0
        block[V, i] *= decay
    net.role[unit] = AWAKE
    net.reach[AWAKE] = max(net.reach[AWAKE], net.reach[SILENT] - net.travel[AWAKE])
    roles_changed(net)


def review_roles(net: Network) -> None:
    """Give each unit the role that fitted the latest batches, and measure the weights' reach."""
    changed = net.updates == 0
    for role in range(ROLES):
        net.reach[role] = -net.travel[role]
    for unit in range(len(net.role)):
        if net.role[unit] != SILENT and 3 * net.flips[unit] > 2 * net.reads:
            net.role[unit] = AWAKE if net.role[unit] == LINEAR else LINEAR
            net.last_flip[unit] = net.updates
            changed = True
        elif net.role[unit] == AWAKE and net.updates - net.last_flip[unit] > SLEEP_AFTER:
            net.role[unit] = SILENT
            net.asleep_since[unit] = net.updates
            changed = True
        net.flips[unit] = 0
        role, weights = net.role[unit], net.units[unit, W]
        # Less the travel so far, so that adding the travel at any later time bounds the norm.
        reach = math.sqrt(dot(net, weights, weights)) - net.travel[role]
        net.reach[role] = max(net.reach[role], reach)
    net.reads = 0
    if changed:
        roles_changed(net)
