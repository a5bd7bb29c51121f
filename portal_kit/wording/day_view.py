"""A verdict's days, grouped for reading: by status, by restriction, and as month grids."""

from calendar import Calendar
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime

from portal_kit.wording.display import STATUS_LABELS
from revoc_lib.status.documents import DayRestriction, Kind
from revoc_lib.values.days import ONE_DAY
from revoc_lib.verification.decision.verdict import DayResult, Status, Verdict

MOST_MONTHS = 14
# What a clerk must see first, when the judged days differ.
BY_URGENCY = (
    Status.REVOKED,
    Status.SUSPENDED,
    Status.OUTSIDE_VALIDITY,
    Status.UNAVAILABLE,
    Status.NOT_GRANTED,
    Status.CONDITIONED,
    Status.PENDING,
    Status.VALID,
)


@dataclass
class Run:
    first: date
    last: date
    result: DayResult


def status_runs(days: Mapping[date, DayResult]) -> list[Run]:
    """Neighbouring days with the same status, joined."""

    def says(result: DayResult) -> object:
        return result.status, result.message, result.late

    found: list[Run] = []
    for day, result in sorted(days.items()):
        if found and found[-1].last + ONE_DAY == day and says(found[-1].result) == says(result):
            found[-1].last = day
        else:
            found.append(Run(day, day, result))
    return found


@dataclass
class Spell:
    """One restriction, with the reported days on which it shows."""

    item: DayRestriction  # Without its moments, which differ from day to day.
    days: list[date] = field(default_factory=list)
    started: list[datetime] = field(default_factory=list)
    lifted: list[datetime] = field(default_factory=list)
    is_judged: bool = False  # Whether it bears on the verdict.


def spells(verdict: Verdict) -> list[Spell]:
    """Each restriction once, those behind the verdict first."""
    found: list[Spell] = []
    judged = set(verdict.judged)
    for day, result in sorted(verdict.days.items()):
        for item in result.restrictions:
            said = replace(item, started_at=None, lifted_at=None)
            if (spell := next((s for s in found if s.item == said), None)) is None:
                found.append(spell := Spell(said))
            spell.days.append(day)
            spell.started += filter(None, [item.started_at])
            spell.lifted += filter(None, [item.lifted_at])
            spell.is_judged |= day in judged and not (day == verdict.today and item.lifted_at)
    return sorted(found, key=lambda s: (not s.is_judged, list(Kind).index(s.item.kind)))


def headline(verdict: Verdict) -> tuple[Status, list[date]]:
    """The most urgent status among the judged days, and the days that have it."""
    status = min((verdict.days[day].status for day in verdict.judged), key=BY_URGENCY.index)
    return status, [day for day in verdict.judged if verdict.days[day].status is status]


def headline_label(verdict: Verdict) -> str:
    """It does not begin with "Valid" where nobody knows the conditions."""
    status, _ = headline(verdict)
    is_unread = status is Status.CONDITIONED and not verdict.reasons
    return "Conditions apply" if is_unread else STATUS_LABELS[status]


def advice(verdict: Verdict) -> str | None:
    """Conditions that nobody has read cannot be kept to. Any other status stands by itself."""
    statuses = {verdict.days[day].status for day in verdict.judged}
    is_unread = Status.CONDITIONED in statuses and not verdict.reasons
    return ask_for_reasons(verdict) if is_unread else None


def ask_for_reasons(verdict: Verdict) -> str:
    if verdict.reasons_granted:
        return "This check did not read the conditions. Ask for the reasons before you accept it."
    return (
        "The holder did not share the conditions. "
        "Ask them for the status with reasons before you accept it."
    )


@dataclass(frozen=True)
class Month:
    first: date
    weeks: Sequence[Sequence[tuple[date, str] | None]]


def month_grids(verdict: Verdict) -> tuple[list[Month], int]:
    """The months with reported days that lie nearest the question, and how many are left out."""
    months = {day.replace(day=1) for day in verdict.days}
    asked = verdict.judged[0].replace(day=1)
    shown = sorted(sorted(months, key=lambda month: abs(month - asked))[:MOST_MONTHS])
    granted = set(verdict.granted)

    def state(day: date) -> str:
        if day in verdict.days:
            return verdict.days[day].status.value
        if not verdict.valid_from <= day <= verdict.valid_until:
            return Status.OUTSIDE_VALIDITY.value
        return "not_asked" if day in granted else Status.NOT_GRANTED.value

    def grid(first: date) -> Month:
        weeks = Calendar().monthdatescalendar(first.year, first.month)
        return Month(
            first, [[(d, state(d)) if d.month == first.month else None for d in w] for w in weeks]
        )

    return [grid(first) for first in shown], len(months) - len(shown)
