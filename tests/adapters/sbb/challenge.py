"""The challenge's business rules, applied to plain JSON. Nothing here comes from rrlib."""

import re
from collections import defaultdict
from itertools import combinations, pairwise

EPSILON = 1e-4


def clock(text):
    return sum(
        float(part) * unit for part, unit in zip(text.split(":"), (3600, 60, 1), strict=False)
    )


def duration(text):
    units = {"H": 3600, "M": 60, "S": 1}
    return sum(float(n) * units[unit] for n, unit in re.findall(r"([\d.]+)([HMS])", text or ""))


def labels(section, key):
    return {label for label in section.get(key) or () if label}


def successors(route):
    """Each section by its id, with its route path; and the pairs that may follow each other."""
    sections, touching = {}, []
    for path in route["route_paths"]:
        ordered = sorted(path["route_sections"], key=lambda s: s["sequence_number"])
        ids = [f"{route['id']}#{s['sequence_number']}" for s in ordered]
        touching += [{(a, "exit"), (b, "entry")} for a, b in pairwise(ids)]
        for id, section in zip(ids, ordered, strict=True):
            sections[id] = section, path.get("id")
            for end in ("entry", "exit"):
                touching.append({(id, end), *labels(section, f"route_alternative_marker_at_{end}")})
    node = {}
    for group in touching:
        joined = group.union(*(node.get(each, ()) for each in group))
        node.update(dict.fromkeys(joined, joined))
    return sections, lambda a, b: (b, "entry") in node[a, "exit"]


def judge(instance, solution, paths_named=True):
    """The set of broken rules, each with what breaks it, and the objective."""
    broken, objective = set(), 0.0
    if solution.get("problem_instance_hash") != instance.get("hash") or "hash" not in solution:
        broken.add((1,))
    trains = {str(train["id"]): train for train in instance["service_intentions"]}
    runs = {
        str(run["service_intention_id"]): run["train_run_sections"]
        for run in solution["train_runs"]
    }
    if sorted(runs) != sorted(trains) or len(runs) != len(solution["train_runs"]):
        return {(2,)}, None
    graphs = {str(route["id"]): successors(route) for route in instance["routes"]}
    uses, visits = defaultdict(list), {}
    for name, train in trains.items():
        run = sorted(runs[name], key=lambda step: step["sequence_number"])
        sections, follows = graphs[str(train["route"])]
        needs = {need["section_marker"]: need for need in train["section_requirements"]}
        if (
            len({step["sequence_number"] for step in run}) < len(run)
            or run[0]["sequence_number"] < 1
        ):
            broken.add((3, name))
        for a, b in pairwise(run):
            if not follows(a["route_section_id"], b["route_section_id"]):
                broken.add((5, name))
            if a["exit_time"] != b["entry_time"]:
                broken.add((7, name))
        if sorted(
            step["section_requirement"] for step in run if step["section_requirement"]
        ) != sorted(needs):
            broken.add((6, name))
        for step in run:
            section, path = sections[step["route_section_id"]]
            if str(step["route"]) != str(train["route"]) or (
                paths_named and step["route_path"] != path
            ):
                broken.add((4, name))
            marker, times = (
                step["section_requirement"],
                {e: clock(step[f"{e}_time"]) for e in ("entry", "exit")},
            )
            need = needs.get(marker, {})
            if marker and marker not in labels(section, "section_marker"):
                broken.add((6, name))
            least = duration(section["minimum_running_time"]) + duration(
                need.get("min_stopping_time")
            )
            if times["exit"] - times["entry"] < least - EPSILON:
                broken.add((103, name))
            for event, time in times.items():
                if (
                    need.get(f"{event}_earliest")
                    and time < clock(need[f"{event}_earliest"]) - EPSILON
                ):
                    broken.add((102, name, event))
                if need.get(f"{event}_latest"):
                    late = max(time - clock(need[f"{event}_latest"]), 0)
                    objective += (need.get(f"{event}_delay_weight") or 0) * late / 60
            objective += section.get("penalty") or 0
            visits[name, marker] = times
            for use in section["resource_occupations"]:
                uses[use["resource"]].append((times["entry"], times["exit"], name))
    for resource in instance["resources"]:
        release = duration(resource["release_time"])
        for (_, leaves, one), (enters, _, other) in combinations(sorted(uses[resource["id"]]), 2):
            if one != other and enters < leaves + release - EPSILON:
                broken.add((104, *sorted((one, other))))
    for name, train in trains.items():
        for need in train["section_requirements"]:
            for link in filter(None, need.get("connections") or ()):
                onto = visits[str(link["onto_service_intention"]), link["onto_section_marker"]]
                gap = onto["exit"] - visits[name, need["section_marker"]]["entry"]
                if gap < duration(link["min_connection_time"]) - EPSILON:
                    broken.add((105, name))
    return broken, objective
