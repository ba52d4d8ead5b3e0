"""RTE's problem as the statement of the ROADEF/EURO 2020 challenge defines it. It imports nothing of msched."""

import itertools
import math
import random
from fractions import Fraction

TOLERANCE = 1e-5


def read_solution(text):
    pairs = [line.rsplit(" ", 1) for line in text.splitlines()]
    assert len(dict(pairs)) == len(pairs), "an intervention is scheduled twice"
    return {name: int(start) for name, start in pairs}


def periods_of(job, start):
    return range(start, start + int(job["Delta"][start - 1]))


def breaches(instance, starts):
    """The constraints of section 4 that the plan breaks."""
    jobs, last = instance["Interventions"], instance["T"]
    if starts.keys() != jobs.keys():
        return ["not every intervention is scheduled once"]
    if late := [name for name, start in starts.items() if not 1 <= start <= int(jobs[name]["tmax"])]:
        return [f"{name} starts outside its window" for name in late]
    running = {name: periods_of(jobs[name], start) for name, start in starts.items()}
    found = [f"{name} ends after the horizon" for name, periods in running.items() if periods[-1] > last]
    for (resource, limits), t in itertools.product(instance["Resources"].items(), range(1, last + 1)):
        used = sum(
            jobs[name]["workload"].get(resource, {}).get(str(t), {}).get(str(start), 0)
            for name, start in starts.items()
            if t in running[name]
        )
        if not limits["min"][t - 1] - TOLERANCE <= used <= limits["max"][t - 1] + TOLERANCE:
            found.append(f"{used} of {resource} are used in period {t}")
    for name, (one, other, season) in instance["Exclusions"].items():
        if any(int(t) in running[one] and int(t) in running[other] for t in instance["Seasons"][season]):
            found.append(f"{name} is broken")
    return found


def score(instance, starts):
    """The objective of section 5."""
    jobs, means, excesses = instance["Interventions"], [], []
    for t, count in enumerate(instance["Scenarios_number"], 1):
        lists = [jobs[name]["risk"][str(t)][str(s)] for name, s in starts.items() if t in periods_of(jobs[name], s)]
        totals = sorted(sum(risks[scenario] for risks in lists) for scenario in range(count))
        means.append(sum(totals) / count)
        excesses.append(max(0, totals[math.ceil(Fraction(str(instance["Quantile"])) * count) - 1] - means[-1]))
    return (instance["Alpha"] * sum(means) + (1 - instance["Alpha"]) * sum(excesses)) / instance["T"]


def all_plans(instance):
    jobs = instance["Interventions"]
    for starts in itertools.product(*(range(1, int(job["tmax"]) + 1) for job in jobs.values())):
        yield dict(zip(jobs, starts, strict=True))


def best_score(instance):
    return min((score(instance, p) for p in all_plans(instance) if not breaches(instance, p)), default=math.inf)


def random_instance(seed, jobs=4, periods=5):
    """Entries stand also where a job does not run, and must then be ignored. Some risks are negative."""
    draw, times = random.Random(seed), range(1, periods + 1)
    counts, names = [draw.randint(1, 6) for _ in times], [f"I{k}" for k in range(jobs)]

    def by_period_and_start(value, share=1.0):
        return {str(t): {str(s): value(t) for s in times if s <= t and draw.random() < share} for t in times}

    def job():
        crews = draw.sample(["c1", "c2"], draw.randint(1, 2))
        return {
            "tmax": str(draw.randint(2, periods)),
            "Delta": [float(draw.randint(1, 3)) for _ in times],
            "workload": {crew: by_period_and_start(lambda _: draw.randint(1, 12) / 4, 0.85) for crew in crews},
            "risk": by_period_and_start(lambda t: [round(draw.uniform(-10, 90), 2) for _ in range(counts[t - 1])]),
        }

    def limits():
        return {"min": [draw.choice([0, 0, 0, 0, 1]) for _ in times], "max": [draw.randint(3, 7) for _ in times]}

    return {
        "Resources": {"c1": limits(), "c2": limits()},
        "Seasons": {"winter": [str(t) for t in draw.sample(times, 2)], "summer": [], "full": list(times)},
        "Interventions": {name: job() for name in names},
        "Exclusions": {f"E{k}": [*draw.sample(names, 2), season] for k, season in enumerate(["winter", "summer"])},
        "T": periods,
        "Scenarios_number": counts,
        "Quantile": draw.choice([0.4, 0.5, 0.6, 0.8, 0.95]),
        "Alpha": draw.choice([0.1, 0.3, 0.5]),
    }
