"""One region's brief in words, for the page, the JSON and the terminal alike."""

import datetime as dt
from collections.abc import Iterator

from epihelm.errors import listed, pluralise
from epihelm.forecasting.standing import TOTAL, Standing
from epihelm.report.brief.content import RegionBrief
from epihelm.report.format import (
    about,
    chance,
    level_phrase,
    long_date,
    short_date,
    upper_first,
)
from epihelm.report.gauge import figure_text
from epihelm.report.rules import describe_lifting, level_meaning
from epihelm.report.standing import PASSED, describe_peak, rate_text, title_of, unit_of
from epihelm.scenario.diseases import DISEASES, SEASONAL
from epihelm.scenario.rules import CalendarRule, TriggerRule, triggers_in
from epihelm.scenario.schema import Scenario
from epihelm.signals import SIGNALS, WEEK


def seasonal_names(brief: RegionBrief) -> list[str]:
    return [DISEASES[name].in_data for name in SEASONAL if name in brief.diseases]


def context(brief: RegionBrief) -> str:
    return (
        f"{brief.title}: {listed(seasonal_names(brief))}, from data up to {long_date(brief.until)}"
    )


def headline(brief: RegionBrief, scenario: Scenario) -> str:
    level, before, names = brief.level, brief.decision.in_force, scenario.level_names
    if before is None:
        return f"The rule calls for {level_phrase(level)}."
    if before == level:
        return f"Stay with {level_phrase(level)}."
    verb = "Tighten" if names.index(level) > names.index(before) else "Relax"
    return f"{verb} from {level_phrase(before)} to {level_phrase(level)}."


def reading(brief: RegionBrief, rule: TriggerRule, figure: float) -> str:
    """What one set of thresholds reads, and its value."""
    signal = SIGNALS[rule.indicator]
    diseases = listed(
        [DISEASES[name].in_data for name in rule.diseases] or seasonal_names(brief), "or"
    )
    value = figure_text(figure, rule) + (
        "%" if signal.is_percent else " per 100,000" * (not signal.is_index)
    )
    subject = f"{signal.label} with {diseases}"
    if rule.reads == "forecast":
        week = short_date(brief.decision.week_end)
        return f"The rule reads the forecast of {subject} for the week to {week}: {value}."
    ahead = f", projected {pluralise(rule.look_ahead_weeks, 'week')} ahead" * bool(
        rule.look_ahead_weeks
    )
    return f"The rule reads the latest {subject}{ahead}: {value}."


def rule_terms(brief: RegionBrief) -> str:
    """What the level depends on besides the thresholds."""
    rule, each = brief.rule, triggers_in(brief.rule)
    if isinstance(rule, CalendarRule):
        dates = f"from {rule.first_day} to {rule.last_day}"
        return f"The rule goes by dates: {level_phrase(rule.level)} {dates}."
    if not each:
        return "The rule keeps one level throughout."
    terms = ["Any one disease can call for a level."] * (len(each) > 1)
    terms += dict.fromkeys(filter(None, map(describe_lifting, each)))
    if kept := brief.decision.would_keep:
        terms.append(f"If {level_phrase(kept)} is already in force, it stays.")
    return " ".join(terms)


def next_change(brief: RegionBrief, scenario: Scenario) -> str:
    if (change := brief.decision.next_change) is None:
        return "No change of level is expected in the next half year."
    names, level = scenario.level_names, brief.level
    way = "up" if names.index(change.level) > names.index(level) else "down"
    first, median, last = (short_date(change.week[end]) for end in ("lower", "median", "upper"))
    if isinstance(brief.rule, CalendarRule):
        return (
            f"The next change is {way} to {level_phrase(change.level)}, for the week to {median}."
        )
    spread = "" if first == last else f" (90% range {first} to {last})"
    stricter = [
        one
        for one in names[names.index(level) + 1 :]
        if any(one in rule.tighten_at for rule in triggers_in(brief.rule))
    ]
    soon = [
        f"of going up to {level_phrase(one)} is {chance(change.chance_stricter)}"
        for one in stricter[:1]
    ]
    soon += [f"of relaxing is {chance(change.chance_looser)}"] * (level != names[0])
    sentences = [f"Within four weeks, the chance {', and '.join(soon)}."] * bool(soon)
    likeliest = (
        "Over the season, the next change is most likely"
        if change.chance >= 0.5
        else "There may be no change, but the likeliest is"
    )
    sentences.append(
        f"{likeliest} {way} to {level_phrase(change.level)} (chance {chance(change.chance)}), for "
        f"the week to {median}{spread}."
    )
    if stricter:
        sentences.append(f"At {level_phrase(stricter[0])}: {level_meaning(scenario, stricter[0])}")
    return " ".join(sentences)


def season_headline(whole: Standing) -> str:
    now, peak = whole.intensity, whole.peak
    if now is None:
        return "There is no earlier season to compare this one with."
    if peak is None:
        return f"Beside past peaks, this week is {now}."
    record = ""
    if peaks := whole.earlier_peaks:
        worst = max(peaks, key=peaks.__getitem__)
        record = f", at {peak.rate['median'] / peaks[worst]:.0%} of that of {worst}"
    if peak.chance_passed >= PASSED:
        return f"Beside past peaks, this week is {now}, after a {peak.intensity} peak{record}."
    coming = "coming " * (peak.week["lower"] > whole.week_end + dt.timedelta(weeks=13))
    expected = f"is expected to be {peak.intensity}{record}"
    return f"Beside past peaks, this week is {now}. The {coming}season's peak {expected}."


def against_earlier(brief: RegionBrief) -> str:
    whole, label = brief.whole, SIGNALS[brief.whole.signal].label
    count = f", or about {about(whole.count, 3)} {label}" if whole.scale else ""
    unit = "%" if SIGNALS[whole.signal].is_percent else " per 100,000" * bool(whole.scale)
    text = f"The week to {short_date(whole.week_end)} had {rate_text(whole.rate)}{unit}{count}."
    if not (peaks := whole.earlier_peaks):
        return text + " The grades are not from its own past." * bool(whole.cut_points)
    worst = max(peaks, key=peaks.__getitem__)
    if len(peaks) == 1:
        return (
            f"{text} The one earlier season, {worst}, peaked at {rate_text(peaks[worst])}. With so "
            "little to go by, the grades are rough."
        )
    return (
        f"{text} The {len(peaks)} earlier seasons peaked at {rate_text(min(peaks.values()))} to "
        f"{rate_text(peaks[worst])}, and the worst was {worst}."
    )


def filled_in(brief: RegionBrief) -> str:
    """Empty unless the total's earlier seasons lack a disease."""
    lacking = [
        DISEASES[name].in_data
        for name in SEASONAL
        if name in brief.diseases
        and brief.whole.earlier_peaks.keys() - brief.diseases[name].earlier_peaks.keys()
    ]
    return (
        f"Where an earlier season lacks {listed(lacking, 'or')}, its total takes that from the "
        "seasons that have it."
        if lacking
        else ""
    )


def hospital_lines(brief: RegionBrief) -> Iterator[str]:
    if (own := brief.hospitals) is None:
        return

    def shown(patients: float) -> str:
        return f"{100 * patients / own.beds:.1f}%" if own and own.beds else about(patients)

    people = f"{own.patients:,.0f}" if own.is_reported else f"About {about(own.patients)}"
    text = (
        f"{people} patients are in hospital with these diseases"
        + ", going by the admissions" * (not own.is_reported)
    )
    text += f": {shown(own.patients)} of the beds." if own.beds else "."
    median, lower, upper = (shown(own.highest_ahead[end]) for end in ("median", "lower", "upper"))
    yield f"{text} The most in the next four weeks is expected to be {median} ({lower} to {upper})."
    if own.record and own.chance_over_record is not None:
        record = (
            f"The highest in any earlier winter was {shown(own.record)}, in {own.record_season}."
        )
        passing = (
            f" The chance of passing that within four weeks is {chance(own.chance_over_record)}."
        )
        yield record + passing * (own.patients <= own.record)
    full = [f"{own.share_occupied:.0%} of all beds"] if own.share_occupied else []
    full += [f"{own.share_of_icu_occupied:.0%} of ICU beds"] if own.share_of_icu_occupied else []
    sentences = [f"With all other illnesses, {' and '.join(full)} are in use."] if full else []
    if own.share_of_icu_beds is not None:
        sentences.append(f"These diseases hold {own.share_of_icu_beds:.1%} of ICU beds.")
    if own.chance_over_capacity is not None:
        sentences.append(
            "The chance that free beds run out within four weeks is "
            f"{chance(own.chance_over_capacity)}."
        )
    if sentences:
        yield " ".join(sentences)


def children_line(brief: RegionBrief) -> str:
    if (own := brief.children) is None:
        return ""
    each = [
        f"{count:,.0f} with {DISEASES[name].in_data}"
        for name in SEASONAL
        if (count := own.admissions.get(name)) is not None
    ]
    others = [
        DISEASES[name].in_data
        for name in SEASONAL
        if name in brief.diseases.keys() - own.admissions.keys()
    ]
    lacking = f" The data give no ages for {listed(others, 'or')}." if others else ""
    admitted = pluralise(sum(own.admissions.values()), "admission")
    before = "" if own.week_before is None else f", against {own.week_before:,.0f} a week before"
    return (
        f"Children had {admitted}{before}: {listed(each)}. "
        f"That is {own.share:.0%} of all admissions with {'those' if each[1:] else 'it'}.{lacking}"
    )


def changes(brief: RegionBrief) -> list[str]:
    """In three lines at most: the level, the count against its forecast, and the diseases."""
    whole, last = brief.whole, brief.previous
    if last is None:
        if not whole.rate_before:
            return []
        return [f"The rate went from {rate_text(whole.rate_before)} to {rate_text(whole.rate)}."]
    level = f"The level goes from {level_phrase(last.level)} to {level_phrase(brief.level)}."
    if last.level == brief.level:
        level = "The level is the same."
    if last.had_another_rule:
        level += " The rule is not the last brief's."
    elif len(last.figures) == len(figures := brief.decision.figures) == 1:
        level += (
            f" The rule's figure went from {about(last.figures[0], 3)} to {about(figures[0], 3)}."
        )
    lines, weeks = [level], (whole.week_end - last.week_end).days // WEEK
    if list(last.diseases) != list(brief.diseases):
        return [*lines, "The last brief was on other diseases."]
    before = next(iter(last.diseases.values()))
    count = f"The rate was {rate_text(before.rate)}, and is {rate_text(whole.rate)}"
    if 1 <= weeks <= len(before.ahead):
        lower, upper = (before.ahead[weeks - 1][end] for end in ("lower", "upper"))
        side = "above" if whole.rate > upper else "below" if whole.rate < lower else "within"
        count += f": {side} the range that was forecast, {rate_text(lower)} to {rate_text(upper)}"
    moved = [
        f"{title_of(name)} is now {' and '.join(news)}."
        for name, one in brief.diseases.items()
        if name != TOTAL
        if (
            news := [
                now
                for now, then in (
                    (one.intensity, last.diseases[name].intensity),
                    (one.trend, last.diseases[name].trend),
                )
                if now and now != then
            ]
        )
    ]
    first = f"{count}." if weeks > 0 else "There is no new week of counts."
    return [*lines, first, " ".join(moved) or "No disease has changed its intensity or its trend."]


def changes_heading(brief: RegionBrief) -> str:
    return (
        f"Since the brief for {short_date(brief.previous.week_end)}"
        if brief.previous
        else "Since last week"
    )


def disease_line(name: str, one: Standing) -> str:
    facts = ", ".join(filter(None, (rate_text(one.rate), one.intensity, one.trend)))
    facts += f". In two weeks: {rate_text(one.ahead[1]['expected'])}"
    return f"{title_of(name)}: {facts}." + (f" Peak: {describe_peak(one)}." if one.peak else "")


def brief_lines(brief: RegionBrief, scenario: Scenario) -> list[str]:
    pairs = zip(triggers_in(brief.rule), brief.decision.figures, strict=True)
    sections = {
        "Why": [
            *(reading(brief, *pair) for pair in pairs),
            rule_terms(brief),
            next_change(brief, scenario),
        ],
        "The season": [
            f"{season_headline(brief.whole)} {against_earlier(brief)}",
            filled_in(brief),
        ],
        upper_first(unit_of(brief.whole)): [disease_line(*one) for one in brief.diseases.items()],
        "Hospitals": [*hospital_lines(brief), children_line(brief)],
        changes_heading(brief): changes(brief),
    }
    lines = [context(brief), headline(brief, scenario)]
    for heading, items in sections.items():
        lines += ["", f"{heading}:", *(f"- {one}" for one in items if one)] if any(items) else []
    return lines
