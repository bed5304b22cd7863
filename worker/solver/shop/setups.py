"""What can be said of set-ups without knowing the plan: bounds, and estimates for the heuristics."""

import numpy as np

from worker.solver.arrays import Floats
from worker.solver.shop.data import NONE, Shop, owners_of_options


def first_setups(shop: Shop) -> Floats:
    """By option, the least set-up that its job needs if it is the first of its family on a station."""
    cheapest = np.full(_family_count(shop) + 1, np.inf)
    changes = shop.changeovers[shop.changeovers["family"] != shop.changeovers["to_family"]]
    np.minimum.at(cheapest, changes["to_family"], changes["time"])
    setups: Floats = np.minimum(shop.options["setup"], _by_option(shop, cheapest))
    return setups


def least_setups(shop: Shop) -> Floats:
    """By option, the least set-up that its job needs in any plan. That is 0 if it may follow its own family."""
    families = shop.jobs["family"]
    members = np.append(families[~shop.jobs["is_instant"]], shop.families_at_start)
    sizes = np.bincount(members[members != NONE], minlength=_family_count(shop) + 1)
    is_alone = (families == NONE) | (sizes[families] == 1)
    return np.where(is_alone[owners_of_options(shop)], first_setups(shop), 0.0)


def usual_setups(shop: Shop) -> Floats:
    """By option, the mean of the changeovers that lead to its job's family from others, or else its own set-up."""
    changes = shop.changeovers[shop.changeovers["family"] != shop.changeovers["to_family"]]
    counts = np.bincount(changes["to_family"], minlength=_family_count(shop) + 1)
    sums = np.bincount(changes["to_family"], changes["time"], minlength=len(counts))
    means = _by_option(shop, np.where(counts > 0, sums / np.maximum(counts, 1), np.inf))
    return np.where(means < np.inf, means, shop.options["setup"])


def least_total_setup(shop: Shop) -> float:
    """Each job without a family needs its set-up, and so does one job of each family that no station starts with."""
    families = shop.jobs["family"]
    setups = np.minimum.reduceat(first_setups(shop), shop.jobs["first_option"])
    by_family = np.full(families.max() + 1, np.inf)
    has_family = (families != NONE) & ~shop.jobs["is_instant"]
    np.minimum.at(by_family, families[has_family], setups[has_family])
    is_needed = np.isfinite(by_family) & ~np.isin(np.arange(len(by_family)), shop.families_at_start)
    return float(setups[families == NONE].sum() + by_family[is_needed].sum())


@np.errstate(all="ignore")
def longest_times(shop: Shop) -> Floats:
    """By job, a working time that it exceeds in no plan, set-up included. It may have overflowed."""
    jobs = shop.jobs[owners_of_options(shop)]
    run_times = shop.options["time_factor"] * jobs["scale"] * (jobs["load"] / jobs["least"]) ** shop.k
    changeover = shop.changeovers["time"].max(initial=0) / shop.machines["efficiency"].min()
    times = np.where(jobs["scale"] == 0, 0, run_times) + np.maximum(shop.options["setup"], changeover)
    longest: Floats = np.maximum.reduceat(times, shop.jobs["first_option"])
    return longest


def _family_count(shop: Shop) -> int:
    return int(max(shop.jobs["family"].max(), shop.families_at_start.max())) + 1


def _by_option(shop: Shop, times: Floats) -> Floats:
    """Changeover times by family as each option would take them. The last is for jobs to which none applies."""
    jobs = shop.jobs
    families = np.where(jobs["first_changeover"] < jobs["end_changeover"], jobs["family"], NONE)
    by_option: Floats = times[families[owners_of_options(shop)]] / shop.machines["efficiency"][shop.options["machine"]]
    return by_option
