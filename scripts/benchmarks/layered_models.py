"""Seeded random layered models, as `.lqn` text."""

import random
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Family:
    """The chances of the features that go beyond one exponential phase of synchronous calls."""

    second_phase: float = 0.0
    variability: float = 0.0
    forwarding: float = 0.0
    unawaited: float = 0.0


FAMILIES = {
    "one phase": Family(),
    "second phases": Family(second_phase=0.5),
    "every feature": Family(second_phase=0.25, variability=0.4, forwarding=0.25, unawaited=0.15),
}


@dataclass
class Entry:
    name: str
    task: int
    demands: list[float]
    variability: float = 1.0
    deterministic: bool = False
    arrival_rate: float = 0.0
    # Each is the statement's letter, the entry called, and a number for each phase.
    calls: list[tuple[str, "Entry", list[float]]] = field(default_factory=list)

    def work(self) -> float:
        """All the demand that one request causes."""
        return sum(self.demands) + sum(sum(counts) * to.work() for _, to, counts in self.calls)

    def lines(self) -> list[str]:
        def statement(head: str, numbers: list[float]) -> str:
            return f"{head} {' '.join(f'{number:.3g}' for number in numbers)} -1"

        phases = len(self.demands)
        lines = [statement(f"s {self.name}", self.demands)]
        if self.variability != 1:
            lines.append(statement(f"c {self.name}", [self.variability] * phases))
        if self.deterministic:
            lines.append(statement(f"f {self.name}", [1] * phases))
        if self.arrival_rate:
            lines.append(f"a {self.name} {self.arrival_rate:.3g}")
        return lines + [
            statement(f"{letter} {self.name} {to.name}", counts)
            for letter, to, counts in self.calls
        ]


def draw_entry(rng: random.Random, family: Family, name: str, task: int, is_client: bool) -> Entry:
    phases = 2 if not is_client and rng.random() < family.second_phase else 1
    entry = Entry(name, task, [10 ** rng.uniform(-1, 0.3) for _ in range(phases)])
    if rng.random() < family.variability:
        entry.variability = rng.choice([0, 0.25, 0.5, 2, 4])
        entry.deterministic = rng.random() < 0.5
    return entry


def add_call(rng: random.Random, family: Family, caller: Entry, to: Entry, forwards: bool) -> None:
    if any(called is to for _, called, _ in caller.calls):
        return
    has_forward = any(letter == "F" for letter, _, _ in caller.calls)
    if forwards and not has_forward and rng.random() < family.forwarding:
        caller.calls.append(("F", to, [rng.uniform(0.2, 1)]))
        return
    counts = [0.0] * len(caller.demands)
    phase = rng.randrange(len(counts))
    if caller.deterministic:
        counts[phase] = rng.randint(1, 2)
    elif rng.random() < family.unawaited:
        counts[phase] = rng.uniform(0.05, 0.3)
        caller.calls.append(("z", to, counts))
        return
    else:
        counts[phase] = rng.uniform(0.2, 2.5)
    caller.calls.append(("y", to, counts))


def random_model(family_name: str, seed: int) -> str:
    """One to three reference tasks above two to nine others, at loads from light to saturated."""
    family, rng = FAMILIES[family_name], random.Random(f"{family_name} {seed}")
    clients, servers = rng.randint(1, 3), rng.randint(2, 9)
    entries = [
        draw_entry(rng, family, f"e{task}_{index}", task, task < clients)
        for task in range(clients + servers)
        for index in range(1 if task < clients else rng.choice([1, 1, 2]))
    ]
    for entry in entries[clients:]:
        above = [caller for caller in entries if caller.task < entry.task]
        for caller in rng.sample(above, min(len(above), rng.choice([1, 1, 2]))):
            add_call(rng, family, caller, entry, forwards=caller.task >= clients)
    for client in entries[:clients]:
        if not client.calls:
            add_call(rng, family, client, rng.choice(entries[clients:]), forwards=False)
    for entry in entries[clients:]:
        if rng.random() < family.unawaited:
            entry.arrival_rate = rng.uniform(0.02, 0.1) / entry.work()

    hosts = [rng.randint(task // 2, task) for task in range(servers)]
    lines = ["P 0", "p desks f i"]
    for host in sorted(set(hosts)):
        lines.append(f"p p{host} {rng.choice(['f', 's 0.001'])} m {rng.choice([1, 1, 1, 2, 4])}")
    lines += ["-1", "T 0"]
    for client in entries[:clients]:
        customers = rng.choice([1, 2, 3, 5, 10, 20, 50])
        think = clients * customers * client.work() * 10 ** rng.uniform(-1.3, 0.3)
        lines.append(f"t t{client.task} r {client.name} -1 desks z {think:.3g} m {customers}")
    for task, host in enumerate(hosts, clients):
        names = " ".join(entry.name for entry in entries if entry.task == task)
        threads = rng.choice(["m 1", "m 1", "m 1", "m 2", "m 3", "m 5", "m 10", "i"])
        lines.append(f"t t{task} n {names} -1 p{host} {threads}")
    lines += ["-1", "E 0", *(line for entry in entries for line in entry.lines()), "-1", ""]
    return "\n".join(lines)
